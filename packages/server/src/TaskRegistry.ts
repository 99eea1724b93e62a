/** Each task's state, changed by compare-and-set. Only the author of a backend needs this module. */
import type { TaskEvent, Wire } from "@effect-taskbridge/protocol"
import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { BackendError } from "./BackendError.js"
import type { Draft, Entry } from "./EventLog.js"
import type { Action, JsonObject } from "./Task.js"

/** A question that a task has asked. */
export interface Suspension {
  readonly suspendId: string
  readonly allowedActions: ReadonlyArray<string>
  /** In milliseconds since 1970. */
  readonly expiresAt: number | null
  readonly state: "open" | "answered" | "expired" | "dropped"
  /** The action that won. */
  readonly winner?: { readonly clientActionId: string, readonly fingerprint: string }
  /** @internal By which a contract knows the question. */
  readonly reasonCode?: string | undefined
  /** @internal What a durable handler calls the question. */
  readonly name?: string | undefined
  /**
   * While it is open: the rest of what its event says. If `partial`, that is too long to be here in full.
   * @internal
   */
  readonly details?:
    | Pick<TaskEvent.Suspension, "kind" | "schemaVersion" | "uiHints" | "interaction"> & { readonly partial?: true }
    | undefined
}

/**
 * All that is known of a task, apart from its request and events. It is plain JSON. Store it whole, since it has more
 * fields than a backend needs to know of.
 */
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
  /** @internal Whether the task is replayed from its journal. */
  readonly durable?: boolean | undefined
  /** Set while the task waits with no writer and no job: for an answer, or `until` a time in ms since 1970. */
  readonly parked?: { readonly until: number | null } | undefined
  /** @internal When its time limit ends the task. */
  readonly deadline?: number | undefined
  /** @internal How often the task was run again after a failure, and when it first failed. */
  readonly retries?: { readonly count: number, readonly since: number } | undefined
  /** @internal Whether earlier suspensions have moved from the record to the journal. */
  readonly archived?: boolean | undefined
  /** Its place in lists: when it was created, in microseconds since 1970. Version 0.1 wrote none of what follows. */
  readonly position?: number | undefined
  readonly tags?: ReadonlyArray<string> | undefined
  /** That of the start, if it is short. */
  readonly metadata?: JsonObject | undefined
  /** @internal */
  readonly startedAt?: number | undefined
  /** @internal */
  readonly endedAt?: number | undefined
  /** When a revision was made. A server of version 0.1 carries it over unchanged. */
  readonly changed?: { readonly revision: number, readonly at: number } | undefined
  /**
   * Why the task has failed or, before its end, was run again. `step` is the journal's key of the step to blame.
   * @internal
   */
  readonly failure?: (TaskEvent.Failure & { readonly step?: string | undefined }) | undefined
  /** @internal The failed task that this one starts anew, and the first of that line. */
  readonly retryOf?: { readonly taskId: string, readonly firstTaskId: string } | undefined
  /** @internal Set while `onEnded` is yet to succeed for an ended task, which is then `parked` until the next call. */
  readonly owesHooks?: true | undefined
}

/** The status by which a task is listed. */
export const statusOf = ({ status, suspensions }: TaskRecord): Wire.SummaryStatus =>
  status === "RUNNING" && suspensions.at(-1)?.state === "open" ? "SUSPENDED" : status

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
  /** The request as JSON, then each attachment. They are dropped when the task ends, but see `Commit.keep`. */
  readonly blobs: ReadonlyArray<Uint8Array>
  /** How many unfinished tasks the owner may have. */
  readonly quota: number
  /** How many bytes the blobs of those tasks may have together, this one's included. */
  readonly byteQuota?: number | undefined
  /** For a backend with a journal and an index: what the task's journal begins with. */
  readonly entries?: ReadonlyArray<Entry> | undefined
}

/** A new state and the events that tell of it. Both are stored, or neither. */
export interface Commit {
  readonly record: TaskRecord
  readonly drafts: ReadonlyArray<Draft>
  /** See `Append.entries`. */
  readonly entries?: ReadonlyArray<Entry> | undefined
  /** See `Append.progress`. Only for a backend whose log has `batching`. */
  readonly progress?: string | undefined
  /** See `Append.floor`. */
  readonly floor: number
  /**
   * Present when the task ends: for how many milliseconds its events, and its record and request id, are kept.
   * A backend with an index keeps the blobs as long as the events if they have at most `blobBytes`, outside the quotas.
   * One with a journal can get further commits, for `onEnded`. They replace the record, its wake time and these times.
   */
  readonly keep:
    | { readonly events: number, readonly record: number, readonly blobBytes?: number | undefined }
    | undefined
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

/** A place in the order of tasks: by `position`, and then by the code units of the id. */
export interface Place {
  readonly position: number
  readonly taskId: string
}

/** A task as the index gives it. */
export interface Listed {
  readonly record: TaskRecord
  /** That of the record. For a record without one, the backend's best knowledge, which never changes. */
  readonly position: number
  /** The number of the newest event. */
  readonly last: number
  readonly hasBlobs: boolean
  /** The last `at` and `progress` of the task's appends and commits. */
  readonly activeAt?: number | undefined
  readonly progress?: string | undefined
}

/** Which tasks to give. A missing field matches all. */
export interface Selection {
  readonly owner?: string | undefined
  /** At least one, each once. See {@link statusOf}. */
  readonly statuses: ReadonlyArray<Wire.SummaryStatus>
  readonly taskType?: string | undefined
  readonly tag?: string | undefined
  readonly before?: Place | undefined
  readonly limit: number
}

/** What lists, summaries and retries need of a backend. A task is in it for as long as its events are kept. */
export interface Index {
  readonly find: (taskId: string) => Effect.Effect<Listed | undefined, BackendError>
  /**
   * The last `limit` tasks before a place, the last first, and fewer only if there are no more. Its cost may grow with
   * the tasks that have the tag, and with no others.
   */
  readonly select: (selection: Selection) => Effect.Effect<ReadonlyArray<Listed>, BackendError>
  /** How many tasks are queued, and the earliest `changed.at` among them. */
  readonly queue: Effect.Effect<{ readonly depth: number, readonly since: number | undefined }, BackendError>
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
  /** Without it, a server answers lists, summaries and retries with the code `NOT_SUPPORTED`. */
  readonly index?: Index | undefined
}>() {}
