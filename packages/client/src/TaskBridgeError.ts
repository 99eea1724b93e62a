/**
 * Everything that can go wrong. Each error has a `_tag` for `catchTag`, a literal `reason`, `retryable`, and a message
 * that says what to do.
 */
import type { TaskEvent } from "@effect-taskbridge/protocol"
import * as Data from "effect/Data"
import type * as Duration from "effect/Duration"

/** How a command or an observation fails. */
export type TaskBridgeError = TransportError | ServerError | AuthError | DecodeError | CheckpointError | InputError

const sentences = (description: string, remedy: string): string => `${description.replace(/\.$/, "")}. ${remedy}`

const checkNetwork = "Check the network, baseUrl and that the server runs."

const transportRemedies = {
  Network: checkNetwork,
  Closed: "Observe again to resume.",
  Timeout: checkNetwork,
  Mute: "A proxy may hold it back: allow another transport.",
  Refused: "Allow another transport, or let this one through the proxy.",
  NotTheApi: "Sign in to the network, or check baseUrl.",
  Overflow: "Observe again to resume.",
  Busy: "Allow polling, or raise maxHeldRequests."
}

/** The link failed, and the API has not said why. */
export class TransportError extends Data.TaggedError("TransportError")<{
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
  readonly reason: keyof typeof transportRemedies
  readonly description: string
  /** The HTTP status of a refusal. */
  readonly status?: number | undefined
  readonly cause?: unknown
}> {
  /** True, except for a refusal with an HTTP status. That moves on to the next transport, and is fatal on the last. */
  get retryable(): boolean {
    return this.reason !== "Refused" || this.status === undefined
  }

  override get message(): string {
    return sentences(this.description, transportRemedies[this.reason])
  }
}

const serverRemedies = {
  Moved: "Set baseUrl to the new address.",
  InvalidRequest: "Correct the request.",
  Forbidden: "Use credentials that may do this.",
  NotFound: "Check the task id, its owner and baseUrl.",
  Conflict: "Use a new idempotency id for new content, and an action that the suspension allows.",
  HistoryGone: "The events after this cursor are no longer kept: observe with fromBeginning, or start the task again.",
  RateLimited: "Try again later.",
  Unavailable: "Try again later."
}

const reasonsByStatus: Readonly<Record<number, keyof typeof serverRemedies>> = {
  301: "Moved",
  308: "Moved",
  403: "Forbidden",
  404: "NotFound",
  408: "Unavailable",
  409: "Conflict",
  410: "HistoryGone",
  429: "RateLimited"
}

/** The server answered with an error status other than 401. */
export class ServerError extends Data.TaggedError("ServerError")<{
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
  get reason(): keyof typeof serverRemedies {
    return reasonsByStatus[this.status] ?? (this.status >= 500 ? "Unavailable" : "InvalidRequest")
  }

  /** True for 408, 429 and 5xx. */
  get retryable(): boolean {
    return this.reason === "RateLimited" || this.reason === "Unavailable"
  }

  override get message(): string {
    const answer = `The server answered ${this.status}${this.code ? ` ${this.code}` : ""}`
    return sentences(this.description ? `${answer}: ${this.description}` : answer, serverRemedies[this.reason])
  }
}

/** The credentials were refused, or could not be had. */
export class AuthError extends Data.TaggedError("AuthError")<{
  /** `Rejected` is a 401 that a refresh did not cure. `Unavailable` is a failure of the token's source. */
  readonly reason: "Rejected" | "Unavailable"
  readonly description: string
  /** The API's own code, such as `AUTHENTICATION_ERROR`. */
  readonly code?: string | undefined
  readonly cause?: unknown
}> {
  /** True for `Unavailable`: the token's source is often behind the same bad network. */
  get retryable(): boolean {
    return this.reason === "Unavailable"
  }

  override get message(): string {
    return sentences(this.description, this.retryable ? "Check the source of the token." : "Provide a valid token.")
  }
}

const decodeRemedies = {
  Frame: "The checkpoint stands before it: mend the server, or set skipMalformed.",
  TooLarge: "Send smaller events, or raise maxEventBytes.",
  Response: "Check that the server speaks TaskBridge version 1.",
  Result: "Check the schema against what the task returns."
}

/** The server sent something that cannot be read. */
export class DecodeError extends Data.TaggedError("DecodeError")<{
  readonly reason: keyof typeof decodeRemedies
  readonly description: string
  readonly cause?: unknown
}> {
  /** Always false. */
  get retryable(): boolean {
    return false
  }

  override get message(): string {
    return sentences(this.description, decodeRemedies[this.reason])
  }
}

const checkpointRemedies = {
  Unavailable: "Mend the checkpoint store and observe again: no event is lost.",
  Full: "Free some space, or use another checkpoint store.",
  Forbidden: "Allow access to it, or use another checkpoint store."
}

/** The checkpoint store failed. */
export class CheckpointError extends Data.TaggedError("CheckpointError")<{
  readonly reason: keyof typeof checkpointRemedies
  readonly description: string
  readonly cause?: unknown
}> {
  /** Always false. */
  get retryable(): boolean {
    return false
  }

  override get message(): string {
    return sentences(this.description, checkpointRemedies[this.reason])
  }
}

/** An argument or an option is wrong. Nothing was sent. */
export class InputError extends Data.TaggedError("InputError")<{
  readonly reason: "BaseUrl" | "TaskId" | "Option" | "Request" | "Attachment"
  /** What is wrong, and what would be right. */
  readonly description: string
  readonly cause?: unknown
}> {
  /** Always false. */
  get retryable(): boolean {
    return false
  }

  override get message(): string {
    return this.description
  }
}

/** The task ended with `TASK_FAILED`. Only `run` and `result` fail with this: `observe` delivers the event. */
export class TaskFailedError extends Data.TaggedError("TaskFailedError")<{
  readonly taskId: string
  readonly code: string
  readonly description: string
  /** Whether the server thinks that starting the task again may work. */
  readonly retryable: boolean
  readonly event: TaskEvent.TaskFailed
}> {
  override get message(): string {
    return `Task ${this.taskId} failed with ${this.code}${this.description ? `: ${this.description}` : ""}`
  }
}

/** The task ended with `TASK_CANCELLED`. Only `run` and `result` fail with this: `observe` delivers the event. */
export class TaskCancelledError extends Data.TaggedError("TaskCancelledError")<{
  readonly taskId: string
  readonly reason: string | undefined
  readonly event: TaskEvent.TaskCancelled
}> {
  override get message(): string {
    return `Task ${this.taskId} was cancelled${this.reason ? `: ${this.reason}` : ""}`
  }
}
