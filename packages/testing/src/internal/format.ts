// Version 1 of the recording format. `at` counts from the start of the recording, and `after` is how long the client
// waited for this line, without the time that its consumer took. Both are milliseconds.
import { TaskBridgeError } from "@effect-taskbridge/client"
import { Wire } from "@effect-taskbridge/protocol"
import * as Duration from "effect/Duration"
import * as Schema from "effect/Schema"

export const header = { format: "effect-taskbridge-recording", version: 1 } as const

export const Header = Schema.Struct({ format: Schema.Literal(header.format), version: Schema.Int })

const Millis = Schema.JsonNumber.pipe(Schema.nonNegative())

/** An error's fields, without its cause: that can be anything, and hold anything. */
const Failure = Schema.Struct({
  _tag: Schema.Literal("TransportError", "ServerError", "AuthError", "DecodeError", "CheckpointError", "InputError"),
  reason: Schema.String,
  description: Schema.optional(Schema.String),
  status: Schema.optional(Schema.Int),
  code: Schema.optional(Schema.String),
  retryAfter: Schema.optional(Millis)
})
export type Failure = typeof Failure.Type

const command = <Name extends string, A, I>(name: Name, answer: Schema.Schema<A, I>) =>
  Schema.Struct({
    type: Schema.Literal("command"),
    name: Schema.Literal(name),
    taskId: Schema.String,
    at: Millis,
    after: Millis,
    /** With neither of these, the client stopped waiting. */
    answer: Schema.optional(answer),
    error: Schema.optional(Failure)
  })

export const Entry = Schema.Union(
  Schema.Struct({
    type: Schema.Literal("attempt"),
    attempt: Schema.Int,
    at: Millis,
    transport: Schema.Literal("mux", "ws", "sse", "poll"),
    taskId: Schema.String,
    lastEventId: Schema.optional(Schema.String),
    /** On a poll that ran beside a slow connection: the `hedgeAfter` of the run. */
    hedgeAfter: Schema.optional(Millis)
  }),
  /** `null` says that the link opened. An empty list stands for bytes that made no frame yet. */
  Schema.Struct({
    type: Schema.Literal("frames"),
    attempt: Schema.Int,
    after: Millis,
    frames: Schema.Array(Schema.NullOr(Schema.String))
  }),
  /** An attempt that the client itself ended has no such line. */
  Schema.Struct({ type: Schema.Literal("end"), attempt: Schema.Int, after: Millis, error: Schema.optional(Failure) }),
  command("start", Wire.StartResponse),
  command("submitAction", Wire.ActionResponse),
  command("cancel", Wire.CancelResponse)
)

/** One line of a recording: an `attempt` began, `frames` came, its link came to an `end`, or a `command` was tried. */
export type Entry = typeof Entry.Type

export const toFailure = (error: TaskBridgeError.TaskBridgeError, scrub: (text: string) => string): Failure => ({
  _tag: error._tag,
  reason: error.reason,
  description: error.description && scrub(error.description),
  status: "status" in error ? error.status : undefined,
  code: "code" in error ? error.code && scrub(error.code) : undefined,
  retryAfter: "retryAfter" in error && error.retryAfter
    ? Math.min(Duration.toMillis(error.retryAfter), Number.MAX_SAFE_INTEGER)
    : undefined
})

export const fromFailure = ({ _tag, reason, retryAfter, ...fields }: Failure): TaskBridgeError.TaskBridgeError =>
  _tag === "ServerError"
    ? new TaskBridgeError.ServerError({
      ...fields,
      status: fields.status ?? 500,
      retryAfter: retryAfter === undefined ? undefined : Duration.millis(retryAfter)
    })
    // The reason is not held to a list, so that a recording outlives a change of that list.
    : new TaskBridgeError[_tag]({ ...fields, description: fields.description ?? "", reason } as never)
