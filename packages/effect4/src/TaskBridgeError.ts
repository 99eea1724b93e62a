/**
 * Everything that can go wrong. Each error has a `_tag` for `catchTag`, a literal `reason`, `retryable`, and a message
 * that says what to do. The two halves of that message are its `problem` and its `remedy`.
 */
import * as Core from "@effect-taskbridge/core"
import type * as Cause from "effect/Cause"
import * as Data from "effect/Data"
import type * as Duration from "effect/Duration"

export type { Remedy } from "@effect-taskbridge/core"

/** How a command or an observation fails. */
export type TaskBridgeError = TransportError | ServerError | AuthError | DecodeError | CheckpointError | InputError

/** What every {@link TaskBridgeError} works out from its fields. */
interface Explained {
  /** Whether trying again may help. */
  readonly retryable: boolean
  /** The message without its advice. */
  readonly problem: string
  /** The advice, with a code for an app that words it itself. An `InputError` has its advice in the `problem`. */
  readonly remedy: Core.Remedy | undefined
}

/** `Data.TaggedError`, with core's explanations as getters. */
const ExplainedError = <Tag extends string>(tag: Tag): new<Fields extends object>(
  fields: Fields
) => Cause.YieldableError & { readonly _tag: Tag } & Readonly<Fields> & Explained => {
  class Base extends Data.TaggedError(tag)<Omit<Core.ErrorFields, "_tag">> {
    get retryable(): boolean {
      return Core.isRetryable(this as Core.ErrorFields)
    }

    get problem(): string {
      return Core.problemOf(this as Core.ErrorFields)
    }

    get remedy(): Core.Remedy | undefined {
      return Core.remedyOf(this as Core.ErrorFields)
    }

    override get message(): string {
      return Core.errorMessage(this as Core.ErrorFields)
    }
  }
  return Base as never
}

/**
 * The connection failed, and the API has not said why. It is retryable, except for a refusal with an HTTP status: that
 * moves on to the next transport, and is fatal on the last.
 */
export class TransportError extends ExplainedError("TransportError")<{
  /**
   * - `Network`: could not connect, or the connection broke.
   * - `Closed`: it ended before the task did.
   * - `Timeout`: it went silent, or a command got no answer.
   * - `Mute`: no first frame came in time.
   * - `Refused`: this transport is not let through.
   * - `NotTheApi`: something else answered, such as a login portal.
   * - `Overflow`: a socket that cannot pause outran the consumer.
   * - `Busy`: too many long requests are open.
   */
  readonly reason: Core.Reasons["TransportError"]
  readonly description: string
  /** The HTTP status of a refusal. It is 0 for a redirect in a browser. */
  readonly status?: number | undefined
  readonly cause?: unknown
}> {}

/** The server answered with an error status other than 401. It is retryable for 408, 429 and 5xx. */
export class ServerError extends ExplainedError("ServerError")<{
  readonly status: number
  /** The API's own code, such as `TASK_NOT_FOUND`. */
  readonly code?: string | undefined
  readonly description?: string | undefined
  readonly details?: unknown
  /** What the `Retry-After` header asked for. */
  readonly retryAfter?: Duration.Duration | undefined
  readonly cause?: unknown
}> {
  /** The status as a word. */
  get reason(): Core.Reasons["ServerError"] {
    return Core.reasonOfStatus(this.status)
  }
}

/**
 * The credentials were refused, or could not be had. `Unavailable` is retryable, because the token's source is often
 * behind the same bad network.
 */
export class AuthError extends ExplainedError("AuthError")<{
  /** `Rejected` is a 401 that a refresh did not cure. `Unavailable` is a failure of the token's source. */
  readonly reason: Core.Reasons["AuthError"]
  readonly description: string
  /** The API's own code, such as `AUTHENTICATION_ERROR`. */
  readonly code?: string | undefined
  readonly cause?: unknown
}> {}

/** The server sent something that cannot be read. */
export class DecodeError extends ExplainedError("DecodeError")<{
  readonly reason: Core.Reasons["DecodeError"]
  readonly description: string
  readonly cause?: unknown
}> {}

/** The checkpoint store failed. */
export class CheckpointError extends ExplainedError("CheckpointError")<{
  readonly reason: Core.Reasons["CheckpointError"]
  readonly description: string
  readonly cause?: unknown
}> {}

/** An argument or an option is wrong. Nothing was sent. */
export class InputError extends ExplainedError("InputError")<{
  readonly reason: Core.Reasons["InputError"]
  /** What is wrong, and what would be right. */
  readonly description: string
  readonly cause?: unknown
}> {}

/** The task ended with `TASK_FAILED`. Only `run` and `result` fail with this: `observe` delivers the event. */
export class TaskFailedError extends Data.TaggedError("TaskFailedError")<Core.TaskFailedFields> {
  override get message(): string {
    return Core.taskFailedMessage(this)
  }
}

/** The task ended with `TASK_CANCELLED`. Only `run` and `result` fail with this: `observe` delivers the event. */
export class TaskCancelledError extends Data.TaggedError("TaskCancelledError")<Core.TaskCancelledFields> {
  override get message(): string {
    return Core.taskCancelledMessage(this)
  }
}
