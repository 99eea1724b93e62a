/** Each task's state, changed by compare-and-set. Only the author of a backend needs this module. */
import type { Wire } from "@effect-taskbridge/protocol"
import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { BackendError } from "./BackendError.js"
import type { Draft } from "./EventLog.js"
import type { Action } from "./Task.js"

/** A question that a task has asked. */
export interface Suspension {
  readonly suspendId: string
  readonly allowedActions: ReadonlyArray<string>
  /** In milliseconds since 1970. */
  readonly expiresAt: number | null
  readonly state: "open" | "answered" | "expired" | "dropped"
  /** The action that won. */
  readonly winner?: { readonly clientActionId: string, readonly fingerprint: string }
}

/** All that is known of a task, apart from its request and events. It is plain JSON. */
export interface TaskRecord {
  readonly taskId: string
  readonly taskType: string
  readonly owner: string
  /** A hash of the start request, which tells a repeat from another use of its id. */
  readonly fingerprint: string
  /** Rises by one with each commit. */
  readonly revision: number
  readonly status: Wire.TaskStatus
  /** The run that alone may write the handler's events, while the status is `RUNNING`. */
  readonly writer: string | null
  /** How many runs have begun. */
  readonly attempt: number
  /** How many runs lost their worker without warning. */
  readonly losses: number
  readonly maxAttempts: number
  readonly suspensions: ReadonlyArray<Suspension>
  /** The answer to the newest suspension, on its way to the handler. */
  readonly action: Action | null
}

/** A task to create, unless its owner has used the request id before. */
export interface Creation {
  readonly record: TaskRecord
  readonly clientRequestId: string
  /** The request as JSON, then each attachment. They are dropped when the task ends. */
  readonly blobs: ReadonlyArray<Uint8Array>
  /** How many unfinished tasks the owner may have. */
  readonly quota: number
}

/** A new state and the events that tell of it. Both are stored, or neither. */
export interface Commit {
  readonly record: TaskRecord
  readonly drafts: ReadonlyArray<Draft>
  /** See `Append.floor`. */
  readonly floor: number
  /** Present when the task ends: for how many milliseconds its events, and its record and request id, are kept. */
  readonly keep: { readonly events: number, readonly record: number } | undefined
}

/** Stores tasks. It holds no rule of the protocol: the server decides, and the registry makes each step atomic. */
export class TaskRegistry extends Context.Tag("@effect-taskbridge/server/TaskRegistry")<TaskRegistry, {
  /** Gives the task that has the request id, be it the new one or an earlier one, or `undefined` over the quota. */
  readonly create: (creation: Creation) => Effect.Effect<TaskRecord | undefined, BackendError>
  readonly get: (taskId: string) => Effect.Effect<TaskRecord | undefined, BackendError>
  readonly blob: (taskId: string, index: number) => Effect.Effect<Uint8Array | undefined, BackendError>
  /** Gives the number of the newest event, or `undefined` unless the stored revision is the one before the commit's. */
  readonly commit: (commit: Commit) => Effect.Effect<number | undefined, BackendError>
  /** Calls `wake` whenever the record may have changed, until the scope closes. */
  readonly watch: (taskId: string, wake: () => void) => Effect.Effect<void, never, Scope.Scope>
  /** Succeeds while the storage answers. `/ready` asks it. */
  readonly ping: Effect.Effect<void, BackendError>
}>() {}
