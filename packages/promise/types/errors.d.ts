import type { TaskEvent } from "./events.js"

/** What every error of the client extends. `_tag` and `name` are the class's name. */
export declare abstract class TaskBridgeError extends Error {
  abstract readonly _tag: string
  /** Whether trying again may help. */
  readonly retryable: boolean
  readonly cause?: unknown
  constructor(fields: { readonly reason?: string, readonly message: string, readonly cause?: unknown })
}

/** The link failed, and the API has not said why. */
export declare class TransportError extends TaskBridgeError {
  readonly _tag: "TransportError"
  readonly reason: "Network" | "Closed" | "Timeout" | "Mute" | "Refused" | "NotTheApi" | "Overflow" | "Busy"
  readonly status?: number | undefined
}

/** The server answered with an error status other than 401. */
export declare class ServerError extends TaskBridgeError {
  readonly _tag: "ServerError"
  readonly reason:
    | "Moved"
    | "InvalidRequest"
    | "Forbidden"
    | "NotFound"
    | "Conflict"
    | "HistoryGone"
    | "RateLimited"
    | "Unavailable"

  readonly status: number
  /** The API's own code, such as `TASK_NOT_FOUND`. */
  readonly code?: string | undefined
  readonly details?: unknown
  /** What the `Retry-After` header asked for, in milliseconds. */
  readonly retryAfter?: number | undefined
}

/** The credentials were refused, or could not be had. Throw one with `Rejected` from `token` to stop the retries. */
export declare class AuthError extends TaskBridgeError {
  readonly _tag: "AuthError"
  readonly reason: "Rejected" | "Unavailable"
  readonly code?: string | undefined
  constructor(fields: { readonly reason: AuthError["reason"], readonly message: string, readonly cause?: unknown })
}

/** The server sent something that cannot be read. */
export declare class DecodeError extends TaskBridgeError {
  readonly _tag: "DecodeError"
  readonly reason: "Frame" | "TooLarge" | "Response" | "Result"
}

/** The checkpoint store failed. A store of your own can throw one to name the reason. */
export declare class CheckpointError extends TaskBridgeError {
  readonly _tag: "CheckpointError"
  readonly reason: "Unavailable" | "Full" | "Forbidden"
  constructor(
    fields: { readonly reason: CheckpointError["reason"], readonly message: string, readonly cause?: unknown }
  )
}

/** An argument or an option is wrong. Nothing was sent. */
export declare class InputError extends TaskBridgeError {
  readonly _tag: "InputError"
  readonly reason: "BaseUrl" | "TaskId" | "Option" | "Request" | "Attachment"
}

/** In an external store: your `fold` threw at this event, or the state after it cannot be stored as JSON. */
export declare class ProjectionError extends TaskBridgeError {
  readonly _tag: "ProjectionError"
  readonly reason: "Fold" | "Encode"
  readonly event: TaskEvent
}

/** The task ended with `TASK_FAILED`. Only `run` and `result` throw this: `observe` gives the event. */
export declare class TaskFailedError extends TaskBridgeError {
  readonly _tag: "TaskFailedError"
  readonly taskId: string
  readonly code: string
  readonly event: TaskEvent
}

/** The task ended with `TASK_CANCELLED`. Only `run` and `result` throw this: `observe` gives the event. */
export declare class TaskCancelledError extends TaskBridgeError {
  readonly _tag: "TaskCancelledError"
  readonly taskId: string
  readonly reason: string | undefined
  readonly event: TaskEvent
}

/** How a command or an observation fails. Switch on `_tag`. */
export type ClientError = TransportError | ServerError | AuthError | DecodeError | CheckpointError | InputError
