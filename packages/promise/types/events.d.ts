type Fields = Readonly<Record<string, unknown>>

interface Tagged<Tag extends string, Type extends string> {
  readonly _tag: Tag
  readonly type: Type
  readonly taskId: string
  readonly eventId: string
  readonly createdAt: string
  /** As the server sent it. The functions of `TaskEvent` read it with types. */
  readonly payload: unknown
}

/** Any event of a task. Switch on `_tag`. */
export type TaskEvent =
  | Tagged<"TaskStarted", "TASK_STARTED">
  | Tagged<"TaskProgress", "TASK_PROGRESS">
  | Tagged<"TaskMessage", "TASK_MESSAGE">
  | Tagged<"TaskSuspended", "TASK_SUSPENDED">
  | Tagged<"TaskActionAccepted", "TASK_ACTION_ACCEPTED">
  | Tagged<"TaskCompleted", "TASK_COMPLETED">
  | Tagged<"TaskFailed", "TASK_FAILED">
  | Tagged<"TaskCancelled", "TASK_CANCELLED">
  | Tagged<"UnknownTaskEvent", string>

/**
 * Reads payloads. Each function gives `undefined` for an event of another type.
 *
 * @example
 * text += TaskEvent.message(event)?.message ?? ""
 */
export declare const TaskEvent: {
  /** Whether the event ends its task. */
  readonly isTerminal: (event: TaskEvent) => boolean
  readonly progress: (event: TaskEvent) => Progress | undefined
  readonly message: (event: TaskEvent) => Message | undefined
  readonly suspension: (event: TaskEvent) => Suspension | undefined
  readonly acceptedAction: (event: TaskEvent) => AcceptedAction | undefined
  readonly result: (event: TaskEvent) => unknown
  readonly failure: (event: TaskEvent) => Failure | undefined
  readonly cancellation: (event: TaskEvent) => Cancellation | undefined
}

/** How far a task is. */
export interface Progress {
  /** From 0 to 100. */
  readonly progress: number
  readonly stage?: string | undefined
  readonly message?: string | undefined
}

/** A piece of text from a task. */
export interface Message {
  readonly message: string
  readonly level?: string | undefined
}

/** What a task waits for. */
export interface Suspension {
  readonly suspendId: string
  readonly kind: string
  readonly reasonCode: string
  readonly allowedActions: ReadonlyArray<string>
  readonly schemaVersion: number
  readonly expiresAt?: string | undefined
  readonly uiHints?: Fields | undefined
  readonly interaction?: Fields | undefined
}

/** The action that ended a suspension. */
export interface AcceptedAction {
  readonly suspendId: string
  readonly clientActionId: string
  readonly actionType: string
  readonly acceptedAt: string
  readonly message?: string | undefined
}

/** Why a task failed. */
export interface Failure {
  readonly code: string
  readonly message: string
  readonly retryable: boolean
}

/** Why a task was cancelled. */
export interface Cancellation {
  readonly reason?: string | undefined
  readonly message?: string | undefined
}

/** Where a task stands. */
export interface TaskState {
  /** `Pending` until the first event. */
  readonly status: "Pending" | "Running" | "Suspended" | "Completed" | "Failed" | "Cancelled"
  readonly progress?: Progress | undefined
  readonly suspension?: Suspension | undefined
  readonly result?: unknown
  readonly failure?: Failure | undefined
  readonly cancellation?: Cancellation | undefined
}

export {}
