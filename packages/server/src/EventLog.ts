/** Each task's events, as ready JSON text. Only the author of a backend needs this module. */
import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { BackendError } from "./BackendError.js"

/**
 * An event as one line of JSON that has no `eventId` yet. The log numbers a task's events 1, 2, 3 and so on,
 * and puts the number in as the first field.
 */
export type Draft = string

/** A key and a value for a task's journal. Both are well-formed text with no NUL or line break. */
export type Entry = readonly [key: string, value: string]

/** Events from the handler of a running task. */
export interface Append {
  readonly taskId: string
  /** The log refuses the events unless this is the `writer` in the task's record. */
  readonly writer: string
  /** Rises with each append of a writer. A repeat, sent because an answer was lost, stores nothing. */
  readonly serial: number
  /** The last number that this writer was given. A log that has lost its tail goes on from here, and reuses no id. */
  readonly floor: number
  readonly drafts: ReadonlyArray<Draft>
  /** For a backend with a journal: set in order, in one write with the drafts, of which there may then be none. */
  readonly entries?: ReadonlyArray<Entry> | undefined
  /** For a backend with an index: the time in milliseconds since 1970, which it gives back as `activeAt`. */
  readonly at?: number | undefined
  /** For a backend with an index: a short line of JSON, which replaces the task's earlier one. */
  readonly progress?: string | undefined
}

/** What follows a position. */
export interface Page {
  /** The events numbered from the position plus one, with no gap. Empty if that one is not there. */
  readonly events: ReadonlyArray<string>
  /** The number of the task's newest event. */
  readonly last: number
  readonly ended: boolean
}

/** Events that have just been stored, as safely as any that a read gives. */
export interface NewEvents {
  /** The events are numbered from this plus one. */
  readonly after: number
  readonly events: ReadonlyArray<string>
  /** Whether the task has ended with the last of them. */
  readonly ended: boolean
}

/** Lets a server write less often. A run's last few events, and their `progress`, then come with its last commit. */
export interface Batching {
  /** The log's `append`. A log in which that is replaced, to see or change events, is written to by `append` alone. */
  readonly insteadOf: EventLog["Type"]["append"]
  /**
   * Takes small appends of different tasks, with drafts and no entries. For each it gives what `append` would, or
   * `undefined` to leave it. Those that are left, and all if it fails, then go to `append` with the same serial.
   */
  readonly appendMany: (
    appends: ReadonlyArray<Append>
  ) => Effect.Effect<ReadonlyArray<number | undefined>, BackendError>
}

/** Stores and serves events. It shares its storage with the `TaskRegistry`, so the two come from one Layer. */
export class EventLog extends Context.Tag("@effect-taskbridge/server/EventLog")<EventLog, {
  /** Gives the number of the newest event, or `undefined` if the writer no longer holds the task. */
  readonly append: (append: Append) => Effect.Effect<number | undefined, BackendError>
  /** Reads until a bound is reached, and at least one event. Gives `undefined` for an unknown task. */
  readonly read: (
    taskId: string,
    after: number,
    bounds: { readonly events: number, readonly bytes: number }
  ) => Effect.Effect<Page | undefined, BackendError>
  /**
   * Calls `wake` whenever the task may have new events, until the scope closes. A wake may bring a few of them, which
   * saves a read. It then tells of those alone: if another wake may have been lost, give one without.
   */
  readonly watch: (taskId: string, wake: (added?: NewEvents) => void) => Effect.Effect<void, never, Scope.Scope>
  readonly batching?: Batching | undefined
}>() {}
