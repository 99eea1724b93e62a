import type { Reasons, Remedy } from "@effect-taskbridge/core"
import type { TaskEvent } from "./events.js"

interface Fields {
  readonly reason?: string
  readonly message: string
  readonly cause?: unknown
}

/** What every error of the client extends. `_tag` and `name` are the class's name. */
export abstract class TaskBridgeError extends Error {
  abstract readonly _tag: string
  /** Whether trying again may help. */
  readonly retryable: boolean = false
  /** What to do about it, as the end of the message says. */
  declare readonly remedy?: Remedy | undefined
  declare readonly cause?: unknown

  constructor({ cause, message, ...fields }: Fields) {
    super(message, cause === undefined ? undefined : { cause })
    Object.assign(this, fields)
  }
}

/** The connection failed, and the API has not said why. */
export class TransportError extends TaskBridgeError {
  readonly _tag = "TransportError"
  declare readonly reason: Reasons["TransportError"]
  declare readonly status?: number | undefined
}

/** The server answered with an error status other than 401. */
export class ServerError extends TaskBridgeError {
  readonly _tag = "ServerError"
  declare readonly reason: Reasons["ServerError"]
  declare readonly status: number
  /** The API's own code, such as `TASK_NOT_FOUND`. */
  declare readonly code?: string | undefined
  declare readonly details?: unknown
  /** What the `Retry-After` header asked for, in milliseconds. */
  declare readonly retryAfter?: number | undefined
}

/** The credentials were refused, or could not be had. Throw one with `Rejected` from `token` to stop the retries. */
export class AuthError extends TaskBridgeError {
  readonly _tag = "AuthError"
  declare readonly reason: Reasons["AuthError"]
  declare readonly code?: string | undefined

  constructor(fields: Fields & { readonly reason: Reasons["AuthError"] }) {
    super(fields)
  }
}

/** The server sent something that cannot be read. */
export class DecodeError extends TaskBridgeError {
  readonly _tag = "DecodeError"
  declare readonly reason: Reasons["DecodeError"]
}

/** The checkpoint store failed. A store of your own can throw one to name the reason. */
export class CheckpointError extends TaskBridgeError {
  readonly _tag = "CheckpointError"
  declare readonly reason: Reasons["CheckpointError"]

  constructor(fields: Fields & { readonly reason: Reasons["CheckpointError"] }) {
    super(fields)
  }
}

/** An argument or an option is wrong. Nothing was sent. */
export class InputError extends TaskBridgeError {
  readonly _tag = "InputError"
  declare readonly reason: Reasons["InputError"]
}

/** In an external store: your `fold` threw at this event, or the state after it cannot be stored as JSON. */
export class ProjectionError extends TaskBridgeError {
  readonly _tag = "ProjectionError"
  declare readonly reason: "Fold" | "Encode"
  declare readonly event: TaskEvent
}

/** The task ended with `TASK_FAILED`. Only `run` and `result` throw this: `observe` gives the event. */
export class TaskFailedError extends TaskBridgeError {
  readonly _tag = "TaskFailedError"
  declare readonly taskId: string
  declare readonly code: string
  declare readonly event: TaskEvent
}

/** The task ended with `TASK_CANCELLED`. Only `run` and `result` throw this: `observe` gives the event. */
export class TaskCancelledError extends TaskBridgeError {
  readonly _tag = "TaskCancelledError"
  declare readonly taskId: string
  declare readonly reason: string | undefined
  declare readonly event: TaskEvent
}

/** How a command or an observation fails. Switch on `_tag`. */
export type ClientError = TransportError | ServerError | AuthError | DecodeError | CheckpointError | InputError
