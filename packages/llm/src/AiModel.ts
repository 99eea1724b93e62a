/** Any `@effect/ai` `LanguageModel` as a model for `ChatTask`, and a toolkit as its tools. */
import type { Issue } from "@effect-taskbridge/core"
import type * as AiError from "@effect/ai/AiError"
import * as LanguageModel from "@effect/ai/LanguageModel"
import type * as Response from "@effect/ai/Response"
import * as AiTool from "@effect/ai/Tool"
import type * as Toolkit from "@effect/ai/Toolkit"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as ParseResult from "effect/ParseResult"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { makeTurn, promptOf, toolkitOf } from "./internal/aiPrompt.js"
import { incomplete, statusError, unreachable } from "./internal/status.js"
import { makeTool, type Tool } from "./internal/tool.js"
import { type Model, ModelError, type Part, type Request } from "./Model.js"

const stopReasons: Partial<Record<Response.FinishReason, string>> = {
  stop: "end_turn",
  length: "max_tokens",
  "content-filter": "refusal",
  "tool-calls": "tool_use",
  pause: "pause_turn"
}

const brokeOff = (): ModelError => new ModelError({ reason: "Unavailable", description: "The model broke off" })

/** Makes the reader of one response. */
const makeReader = ({ onReasoning }: Request): (part: Response.AnyPart) => Effect.Effect<Part, ModelError> => {
  const { add, toolCalls } = makeTurn()
  return (part) => {
    add(part)
    if (part.type === "error") return brokeOff()
    if (part.type === "reasoning-delta" && onReasoning) return Effect.as(onReasoning(part.delta), "")
    if (part.type !== "finish") return Effect.succeed(part.type === "text-delta" ? part.delta : "")
    const { reason, usage: { inputTokens, outputTokens } } = part
    if (reason === "error") return brokeOff()
    const finish = { stopReason: stopReasons[reason] ?? reason, usage: { inputTokens, outputTokens } }
    // Some providers end a call of tools with a plain `stop`.
    return Effect.succeed(reason === "length" || reason === "content-filter" ? finish : { ...finish, ...toolCalls() })
  }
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
    Stream.suspend(() =>
      LanguageModel.streamText({
        prompt: promptOf(request),
        toolkit: toolkitOf(request),
        disableToolCallResolution: true
      }).pipe(
        Stream.catchAll((error) => Effect.flatMap(Clock.currentTimeMillis, (now) => explain(error, now))),
        Stream.mapEffect(makeReader(request))
      )
    )
})

const misfit = (error: ParseResult.ParseError): ReadonlyArray<Issue> =>
  ParseResult.ArrayFormatter.formatErrorSync(error)

/** For each tool that may need an approval: whether it does, always or for this input. */
type NeedsApproval<Tools extends Record<string, AiTool.Any>> = {
  readonly [Name in keyof Tools]?: boolean | ((input: AiTool.Parameters<Tools[Name]>) => boolean)
}

/**
 * The tools of an `@effect/ai` toolkit, for `ChatTask` with any model. Provide the toolkit's Layer to the server.
 *
 * @example
 * ChatTask.make({ model, tools: AiModel.tools(Mail, { needsApproval: { send: true } }) })
 */
export const tools = <Tools extends Record<string, AiTool.Any>>(
  toolkit: Toolkit.Toolkit<Tools>,
  options?: { readonly needsApproval?: NeedsApproval<Tools> | undefined }
): ReadonlyArray<Tool<AiTool.HandlersFor<Tools> | AiTool.Requirements<Tools[keyof Tools]>>> => {
  const approvals = new Map(Object.entries(options?.needsApproval ?? {}) as Array<[string, boolean | (() => boolean)]>)
  for (const name of approvals.keys()) {
    if (!Object.hasOwn(toolkit.tools, name)) throw new TypeError(`needsApproval names "${name}", which is no tool.`)
  }
  return Object.values(toolkit.tools).map((tool) => {
    const { name, parametersSchema } = tool
    if (AiTool.isProviderDefined(tool)) throw new TypeError(`"${name}" is a provider's tool, which a task cannot run.`)
    return makeTool({
      name,
      description: tool.description ?? AiTool.getDescriptionFromSchemaAst(parametersSchema.ast),
      jsonSchema: { ...AiTool.getJsonSchemaFromSchemaAst(parametersSchema.ast) },
      decode: (json) => Effect.mapError(Schema.decodeUnknown(Schema.make(parametersSchema.ast))(json), misfit),
      needsApproval: approvals.get(name),
      // `handle` decodes the input itself.
      run: (_input, _call, json) =>
        Effect.map(
          Effect.flatMap(toolkit, ({ handle }) => handle(name, json as never)),
          ({ encodedResult, isFailure }) => ({ output: encodedResult, isError: isFailure })
        )
    })
  })
}
