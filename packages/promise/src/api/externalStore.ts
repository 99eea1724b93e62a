import type { TaskBridgeError } from "./errors.js"
import type { TaskEvent, TaskState } from "./events.js"
import type { ConnectionState, Decoder, LinkOptions } from "./options.js"

/** What a screen shows of a task. It stays the same object until something in it changes. */
export interface Snapshot<S = undefined> {
  readonly task: TaskState
  /** What your `fold` has made of the events. */
  readonly state: S
  readonly connection: ConnectionState
  /** What ended the observation. A task that failed is no error here: see `task.failure`. */
  readonly error: TaskBridgeError | undefined
}

/** The options of `client.externalStore`. */
export interface ExternalStoreOptions<S = undefined> extends LinkOptions {
  /** Keeps the state with its cursor in the client's store, so that it shows at once after a reload. */
  readonly persist?: {
    /** Keeps it apart from other states of the same task. */
    readonly name: string
    /** Change it when `fold` changes its meaning: states of another version are rebuilt. Default: 1. */
    readonly version?: number | undefined
    /** Checks a stored `state`, which is JSON. One that does not pass is rebuilt from the first event. */
    readonly schema?: Decoder<S> | undefined
  } | undefined
  /** Once `threshold` changes (10) come within `window` ms (500), they go out together, as one update a window. */
  readonly aggregate?: { readonly threshold?: number | undefined, readonly window?: number | undefined } | undefined
}

/** A state of your own. */
export interface Fold<S, Event = TaskEvent> {
  readonly initial: S
  /** Must be pure, and leave `state` as it is. */
  readonly fold: (state: S, event: Event) => S
}

/** A task as a store for `useSyncExternalStore`. Its functions need no `this`. */
export interface ExternalStore<S = undefined> {
  /** The first subscriber opens the connection, and the last to leave closes it. A later one goes on from there. */
  readonly subscribe: (listener: () => void) => () => void
  readonly getSnapshot: () => Snapshot<S>
  /** The snapshot before any event, for server rendering and hydration. */
  readonly getServerSnapshot: () => Snapshot<S>
  /** After an `error`: clears it, and goes on from the same place. */
  readonly retry: () => void
  /** Stops following the task, and removes what `persist` has stored. */
  readonly forget: () => Promise<void>
}
