import { Wire } from "@effect-taskbridge/protocol"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Encoding from "effect/Encoding"
import * as ParseResult from "effect/ParseResult"
import * as Schema from "effect/Schema"
import type { CommandApi, Upload } from "../CommandApi.js"
import { type TaskBridgeError, TransportError } from "../TaskBridgeError.js"
import type { Target } from "../Transport.js"
import { Backoff } from "./backoff.js"
import { begin, type Call } from "./call.js"
import type { Client } from "./client.js"
import { isUnauthorized } from "./core/fallback.js"
import { reject } from "./core/settings.js"
import { Credentials } from "./credentials.js"
import type { Action, StartRequest } from "./options.js"

// Effect's Random starts from a 32-bit seed, so ids from it would collide between processes.
const freshId = (): string => Encoding.encodeHex(crypto.getRandomValues(new Uint8Array(16)))

const slowestUploadBytesPerMilli = 20

/** The body as it will be sent, copied so that a retry sends the same even if the caller changes its objects. */
const body = <A, I>(schema: Schema.Schema<A, I>, fields: unknown): A => {
  const copy = Either.getOrElse(
    Either.try(() => JSON.parse(JSON.stringify(fields)) as unknown),
    (cause) => reject("Request", "The request must be JSON: it holds a BigInt or refers to itself.", cause)
  )
  return Either.getOrElse(Schema.decodeUnknownEither(schema)(copy), (error) => {
    const [issue] = ParseResult.ArrayFormatter.formatErrorSync(error)
    return reject("Request", `The request's ${issue?.path.join(".")} is wrong: ${issue?.message}.`, error)
  })
}

interface Command<Body, A> {
  readonly name: string
  readonly task: { readonly taskId: string } | undefined
  readonly body: () => Body
  readonly uploads?: Effect.Effect<ReadonlyArray<Upload>, TaskBridgeError>
  readonly send: (
    api: CommandApi,
    target: Target,
    body: Body,
    uploads: ReadonlyArray<Upload>
  ) => Effect.Effect<A, TaskBridgeError>
  readonly afterwards?: (call: Call, answer: A) => Effect.Effect<void, TaskBridgeError>
}

/** Tries a command until it is answered, with the same body, and so the same idempotency id, every time. */
const execute = <Body, A>(client: Client, command: Command<Body, A>): Effect.Effect<A, TaskBridgeError> => {
  const attributes = command.task === undefined ? {} : { "taskbridge.task_id": command.task.taskId }
  return Effect.useSpan(
    `TaskBridge.${command.name}`,
    { attributes, captureStackTrace: false },
    (span) =>
      Effect.gen(function*() {
        const { address, call, fields } = yield* begin(client, command.task, (call) => ({
          call,
          address: call.address(),
          fields: command.body()
        }))
        const api = call.commands
        const credentials = new Credentials(call)
        const backoff = new Backoff(call, "command")
        let sent = false

        const once = Effect.gen(function*() {
          sent = false
          const uploads = yield* command.uploads ?? Effect.succeed([])
          const bytes = uploads.reduce((sum, { content }) => sum + content.size, 0)
          const duration = client.settings.requestTimeout + Math.round(bytes / slowestUploadBytesPerMilli)
          yield* backoff.admit()
          const target = address.target(yield* credentials.next(), span)
          sent = true
          return yield* Effect.timeoutFail(command.send(api, target, fields, uploads), {
            duration,
            onTimeout: () =>
              new TransportError({ reason: "Timeout", description: `No answer came in ${duration / 1000} s` })
          })
        })

        for (let refreshed = false; ;) {
          const outcome = yield* Effect.either(once)
          if (Either.isRight(outcome)) {
            yield* command.afterwards?.(call, outcome.right) ?? Effect.void
            return outcome.right
          }
          const error = outcome.left
          yield* call.reporter.report({ _tag: "AttemptFailed", transport: "command", error })
          refreshed = !refreshed && sent && isUnauthorized(error)
          if (refreshed) credentials.reject()
          else yield* call.isRetryable(error) ? backoff.wait(error, true) : error
        }
      })
  )
}

export const start = (client: Client, request: StartRequest): Effect.Effect<Wire.StartResponse, TaskBridgeError> => {
  const { attachments = [], clientRequestId, input, metadata, taskType } = request
  return execute(client, {
    name: "start",
    task: undefined,
    // The published backend demands `input`, although the specification does not.
    body: () =>
      body(Wire.StartRequest, {
        clientRequestId: clientRequestId ?? freshId(),
        taskType,
        input: input ?? {},
        metadata
      }),
    uploads: Effect.forEach(attachments, ({ name, open }) => Effect.map(open, (content) => ({ name, content }))),
    send: (api, target, fields, uploads) => api.start(target, fields, uploads)
  })
}

export const submitAction = (
  client: Client,
  taskId: string,
  action: Action
): Effect.Effect<Wire.ActionResponse, TaskBridgeError> => {
  const { actionType, clientActionId, metadata, payload, suspendId } = action
  return execute(client, {
    name: "submitAction",
    task: { taskId },
    body: () =>
      body(Wire.ActionRequest, {
        clientActionId: clientActionId ?? freshId(),
        suspendId,
        actionType,
        payload,
        metadata
      }),
    send: (api, target, fields) => api.submitAction(target, fields),
    afterwards: (call, { status }) =>
      status === "REJECTED_EXPIRED" ? Effect.void : client.ledgers.answered(call, suspendId)
  })
}

export const cancel = (
  client: Client,
  taskId: string,
  options?: { readonly reason?: string | undefined }
): Effect.Effect<Wire.CancelResponse, TaskBridgeError> =>
  execute(client, {
    name: "cancel",
    task: { taskId },
    body: () => body(Wire.CancelRequest, { reason: options?.reason }),
    send: (api, target, fields) => api.cancel(target, fields)
  })
