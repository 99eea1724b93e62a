/** Each task's state, changed by compare-and-set. Only the author of a backend needs this module. */
import type { Wire } from "@effect-taskbridge/protocol"
import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { BackendError } from "./BackendError.js"
import type { Draft, Entry } from "./EventLog.js"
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
  /** By which a contract knows the question. */
  readonly reasonCode?: string | undefined
  /** What a durable handler calls the question. */
  readonly name?: string | undefined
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
  /** 2 for a task that may be parked or has a journal. A server that knows only version 1 must not read or run it. */
  readonly version?: 2 | undefined
  /** Whether the task is replayed from its journal. */
  readonly durable?: boolean | undefined
  /** Set while the task waits with no writer and no job: for an answer, or `until` a time in ms since 1970. */
  readonly parked?: { readonly until: number | null } | undefined
  /** When its time limit ends the task. */
  readonly deadline?: number | undefined
  /** How often the task was run again after a failure, and when it first failed. */
  readonly retries?: { readonly count: number, readonly since: number } | undefined
  /** Whether earlier suspensions have moved from the record to the journal. */
  readonly archived?: boolean | undefined
}

/**
 * Whether a task waits for a worker. The write that makes it so is followed by `Executor.submit`, unless the node dies
 * first, so a backend that outlives its process must find such tasks by itself.
 */
export const isQueued = ({ parked, status, writer }: TaskRecord): boolean =>
  (status === "ACCEPTED" || status === "RUNNING") && writer === null && parked === undefined

/** A task to create, unless its owner has used the request id before. */
export interface Creation {
  readonly record: TaskRecord
  readonly clientRequestId: string
  /** The request as JSON, then each attachment. They are dropped when the task ends. */
  readonly blobs: ReadonlyArray<Uint8Array>
  /** How many unfinished tasks the owner may have. */
  readonly quota: number
  /** How many bytes the blobs of those tasks may have together, this one's included. */
  readonly byteQuota?: number | undefined
}

/** A new state and the events that tell of it. Both are stored, or neither. */
export interface Commit {
  readonly record: TaskRecord
  readonly drafts: ReadonlyArray<Draft>
  /** See `Append.entries`. */
  readonly entries?: ReadonlyArray<Entry> | undefined
  /** See `Append.floor`. */
  readonly floor: number
  /** Present when the task ends: for how many milliseconds its events, and its record and request id, are kept. */
  readonly keep: { readonly events: number, readonly record: number } | undefined
}

/**
 * What durable tasks need of a backend: a map of entries for each task, which appends and commits write and which is
 * kept as long as the task's events, and an index of the times at which parked tasks wake.
 */
export interface Journal {
  /** Every entry of a task, in any order. */
  readonly read: (taskId: string) => Effect.Effect<ReadonlyArray<Entry>, BackendError>
  readonly find: (taskId: string, key: string) => Effect.Effect<string | undefined, BackendError>
  /** The tasks with the earliest `parked.until`, earliest first, due or not. Its cost must not grow with the rest. */
  readonly nextToWake: (
    limit: number
  ) => Effect.Effect<ReadonlyArray<readonly [taskId: string, until: number]>, BackendError>
}

/** Stores tasks. It holds no rule of the protocol: the server decides, and the registry makes each step atomic. */
export class TaskRegistry extends Context.Tag("@effect-taskbridge/server/TaskRegistry")<TaskRegistry, {
  /** Gives the task that has the request id, be it the new one or an earlier one, or `undefined` over a quota. */
  readonly create: (creation: Creation) => Effect.Effect<TaskRecord | undefined, BackendError>
  readonly get: (taskId: string) => Effect.Effect<TaskRecord | undefined, BackendError>
  readonly blob: (taskId: string, index: number) => Effect.Effect<Uint8Array | undefined, BackendError>
  /** Gives the number of the newest event, or `undefined` unless the stored revision is the one before the commit's. */
  readonly commit: (commit: Commit) => Effect.Effect<number | undefined, BackendError>
  /** Calls `wake` whenever the record may have changed, until the scope closes. */
  readonly watch: (taskId: string, wake: () => void) => Effect.Effect<void, never, Scope.Scope>
  /** Succeeds while the storage can take a new task and tell of its events. `/ready` asks it. */
  readonly ping: Effect.Effect<void, BackendError>
  /** Without it, a server refuses to start with a task type that is durable or has `retry`. */
  readonly journal?: Journal | undefined
}>() {}
