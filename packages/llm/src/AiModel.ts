/** Any `@effect/ai` `LanguageModel` as a model for `ChatTask`. */
import type * as AiError from "@effect/ai/AiError"
import * as LanguageModel from "@effect/ai/LanguageModel"
import type * as Prompt from "@effect/ai/Prompt"
import type * as Response from "@effect/ai/Response"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { incomplete, statusError, unreachable } from "./internal/status.js"
import { type Model, ModelError, type Part, type Request } from "./Model.js"

const stopReasons: Partial<Record<Response.FinishReason, string>> = {
  stop: "end_turn",
  length: "max_tokens",
  "content-filter": "refusal",
  "tool-calls": "tool_use",
  pause: "pause_turn"
}

const promptOf = ({ messages, system }: Request): Array<Prompt.MessageEncoded> => [
  ...system ? [{ role: "system" as const, content: system }] : [],
  ...messages.map(({ content, role }) => ({ role, content: [{ type: "text" as const, text: content }] }))
]

const brokeOff = (): ModelError => new ModelError({ reason: "Unavailable", description: "The model broke off" })

const partOf = (part: Response.AnyPart): Effect.Effect<Part, ModelError> => {
  if (part.type === "error") return brokeOff()
  if (part.type !== "finish") return Effect.succeed(part.type === "text-delta" ? part.delta : "")
  const { reason, usage: { inputTokens, outputTokens } } = part
  return reason === "error"
    ? brokeOff()
    : Effect.succeed({ stopReason: stopReasons[reason] ?? reason, usage: { inputTokens, outputTokens } })
}

/** An `AiError` holds the request and the response, and the key is not known here. So only its kind is passed on. */
const explain = (error: AiError.AiError, now: number): ModelError => {
  if (error._tag === "HttpRequestError" && error.reason === "Transport") return unreachable(error)
  if (error._tag === "HttpResponseError" && error.reason === "StatusCode") {
    const { body, description, response: { headers, status } } = error
    return statusError({ status, header: (name) => headers[name], unchecked: `${description} ${body}` }, now)
  }
  return error._tag === "HttpRequestError" || error._tag === "MalformedInput"
    ? new ModelError({ reason: "Rejected", description: `The request could not be made (${error._tag})` })
    : incomplete(`The model's answer could not be read (${error._tag})`)
}

/**
 * Calls the `LanguageModel` that is provided to the server. `name` goes into the result.
 *
 * @example
 * NodeTaskServer.layer({ tasks: [ChatTask.make({ model: AiModel.make("my-model") })] }).pipe(
 *   Layer.provide([MyLanguageModel, Authenticator.layerAnonymous])
 * )
 */
export const make = (name: string): Model<LanguageModel.LanguageModel> => ({
  name,
  stream: (request) =>
    LanguageModel.streamText({ prompt: promptOf(request) }).pipe(
      Stream.catchAll((error) => Effect.flatMap(Clock.currentTimeMillis, (now) => explain(error, now))),
      Stream.mapEffect(partOf)
    )
})
