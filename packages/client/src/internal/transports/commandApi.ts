import { type Paths, TaskId, Wire } from "@effect-taskbridge/protocol"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type { CommandApi, Upload } from "../../CommandApi.js"
import { DecodeError, type TaskBridgeError } from "../../TaskBridgeError.js"
import type { Target } from "../../Transport.js"
import { parseJson } from "../core/reader.js"
import { acceptJson, notTheApi, readBody, send } from "./http.js"
import type { Network } from "./network.js"

const answerLimit = 1024 * 1024

const multipart = (fields: Wire.StartRequest, uploads: ReadonlyArray<Upload>): FormData => {
  const form = new FormData()
  for (const [name, value] of Object.entries(fields)) {
    if (value !== undefined) form.append(name, typeof value === "string" ? value : JSON.stringify(value))
  }
  for (const { content, name } of uploads) form.append("attachments", content, name)
  return form
}

export const makeCommandApi = (network: Network): CommandApi => {
  const post = <A, I>(
    target: Target,
    operation: keyof Paths.Paths,
    body: string | FormData,
    schema: Schema.Schema<A, I>
  ): Effect.Effect<A, TaskBridgeError> =>
    Effect.scoped(Effect.gen(function*() {
      const response = yield* send(network, target, { url: target.url(operation), headers: acceptJson, body })
      const answer = parseJson((yield* readBody(target, response, answerLimit)) ?? "")
      if (!Predicate.hasProperty(answer, "taskId")) return yield* notTheApi(response)
      const unreadable = (why: string, cause?: unknown) =>
        new DecodeError({
          reason: "Response",
          description: `The answer to ${operation} cannot be read: ${why}`,
          cause
        })
      if (!TaskId.isValid(answer.taskId)) return yield* unreadable(TaskId.rule)
      return yield* Effect.mapError(Schema.decodeUnknown(schema)(answer), (cause) =>
        // Schema's message prints the value, which overflows the stack for one that is nested deeply enough.
        Either.match(Either.try(() => cause.message), {
          onRight: (message) => unreadable(message.slice(0, 1000), cause),
          onLeft: () => unreadable("it is nested too deeply")
        }))
    }))

  return {
    start: (target, fields, uploads) =>
      post(
        target,
        "start",
        uploads.length > 0 ? multipart(fields, uploads) : JSON.stringify(fields),
        Wire.StartResponse
      ),
    submitAction: (target, fields) => post(target, "act", JSON.stringify(fields), Wire.ActionResponse),
    cancel: (target, fields) => post(target, "cancel", JSON.stringify(fields), Wire.CancelResponse)
  }
}
