import { type Paths, TaskId, Wire } from "@effect-taskbridge/protocol"
import * as HttpBody from "@effect/platform/HttpBody"
import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type { CommandApi, Upload } from "../../CommandApi.js"
import { DecodeError, type TaskBridgeError } from "../../TaskBridgeError.js"
import type { Target } from "../../Transport.js"
import { parseJson } from "../core/reader.js"
import { isOk, notTheApi, readBody, refusalOf } from "./http.js"
import type { Network } from "./network.js"

const answerLimit = 1024 * 1024

const multipart = (fields: Wire.StartRequest, uploads: ReadonlyArray<Upload>): HttpBody.HttpBody => {
  const form = new FormData()
  for (const [name, value] of Object.entries(fields)) {
    if (value !== undefined) form.append(name, typeof value === "string" ? value : JSON.stringify(value))
  }
  for (const { content, name } of uploads) form.append("attachments", content, name)
  return HttpBody.formData(form)
}

export const makeCommandApi = ({ send }: Network): CommandApi => {
  const post = <A, I>(
    target: Target,
    operation: keyof Paths.Paths,
    body: HttpBody.HttpBody,
    schema: Schema.Schema<A, I>
  ): Effect.Effect<A, TaskBridgeError> =>
    Effect.scoped(Effect.gen(function*() {
      const response = yield* send(target, HttpClientRequest.post(target.url(operation), { body, acceptJson: true }))
      if (!isOk(response)) return yield* Effect.flatMap(refusalOf(target, response), Effect.fail)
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
        uploads.length > 0 ? multipart(fields, uploads) : HttpBody.unsafeJson(fields),
        Wire.StartResponse
      ),
    submitAction: (target, fields) => post(target, "act", HttpBody.unsafeJson(fields), Wire.ActionResponse),
    cancel: (target, fields) => post(target, "cancel", HttpBody.unsafeJson(fields), Wire.CancelResponse)
  }
}
