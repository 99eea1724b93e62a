import type { ActionResponse, CancelResponse, RetryResponse, StartResponse } from "@effect-taskbridge/core"
import type { ListQuery, PageQuery, StepPage, TaskPage, TaskSummary } from "@effect-taskbridge/core"
import type { Suspension, TaskEvent } from "./events.js"
import type { ExternalStore, ExternalStoreOptions, Fold } from "./externalStore.js"
import type { ConnectionState, Decoder, LinkOptions } from "./options.js"

export type { ActionResponse, CancelResponse, StartResponse }

type JsonObject = Readonly<Record<string, unknown>>

/** An abort ends the call with the signal's `reason`. It never cancels the task. */
export interface CallOptions {
  readonly signal?: AbortSignal | undefined
}

/** A task to start. */
export interface StartRequest<Input extends object = JsonObject> {
  readonly taskType: string
  readonly input?: Input | undefined
  readonly metadata?: JsonObject | undefined
  /** What to find the task by in `list`, such as a chat's id: at most 8, of up to 200 characters. */
  readonly tags?: ReadonlyArray<string> | undefined
  /** `File`s, or `Blob`s. */
  readonly attachments?: ReadonlyArray<Blob> | undefined
  /** Starts with the same id give the same task. Default: a random one. */
  readonly clientRequestId?: string | undefined
}

/** The answer to a suspension. */
export interface Answer {
  /** One of the suspension's `allowedActions`. */
  readonly actionType: string
  readonly payload?: JsonObject | undefined
  readonly metadata?: JsonObject | undefined
  /** Actions with the same id count once. Default: a random one. */
  readonly clientActionId?: string | undefined
}

/** Where to begin. Without these, at the checkpoint. */
export interface ResumeOptions extends LinkOptions, CallOptions {
  /** Start strictly after this event, whatever is stored. */
  readonly lastEventId?: string | undefined
  /** Start at the oldest event, whatever is stored. */
  readonly fromBeginning?: boolean | undefined
}

/** The options of `observe`. */
export interface ObserveOptions extends ResumeOptions {
  /**
   * - `auto` (default): an event is finished when the loop asks for the next.
   * - `manual`: it is finished on `client.commit`. Use this when something reads ahead of your work.
   * - `none`: the store is neither read nor written.
   */
  readonly checkpoint?: "auto" | "manual" | "none" | undefined
  /** Gets the state of the connection, and then each change. What it throws is ignored. */
  readonly onConnection?: ((state: ConnectionState) => void) | undefined
}

/** The options of `run` and `result`. What a handler throws ends the call. */
export interface ResultOptions<A> extends ResumeOptions {
  readonly checkpoint?: "auto" | "none" | undefined
  /** Checks the result. Without it the result is `unknown`. */
  readonly schema?: Decoder<A> | undefined
  /** Is awaited for each event, in order, before the checkpoint passes it. */
  readonly onEvent?: ((event: TaskEvent) => unknown) | undefined
  /** Gives the answer, or nothing to leave it to someone else. The signal aborts when the task moves on without it. */
  readonly onSuspension?:
    | ((
      suspension: Suspension,
      context: { readonly signal: AbortSignal }
    ) => Answer | void | PromiseLike<Answer | void>)
    | undefined
}

/** What a client does without a contract. */
export interface Commands {
  /** Starts a task. Retries carry the same id, so a lost answer never makes a second task. */
  readonly start: (request: StartRequest<object>, options?: CallOptions) => Promise<StartResponse>
  /**
   * The task's events, each once and in order, up to and including the terminal one. Each loop resumes from the
   * checkpoint, which never passes an event whose loop body has not finished. Leaving the loop closes the connection.
   */
  readonly observe: (taskId: string, options?: ObserveOptions) => AsyncIterable<TaskEvent>
  /** With `checkpoint: "manual"`: says that this event and all before it are finished. */
  readonly commit: (event: TaskEvent) => Promise<void>
  /** Answers a suspension. */
  readonly submitAction: (
    taskId: string,
    action: Answer & { readonly suspendId: string },
    options?: CallOptions
  ) => Promise<ActionResponse>
  /** Asks the server to stop the task. */
  readonly cancel: (
    taskId: string,
    options?: CallOptions & { readonly reason?: string | undefined }
  ) => Promise<CancelResponse>
  /** A page of the caller's tasks, newest first. */
  readonly list: (query?: ListQuery, options?: CallOptions) => Promise<TaskPage>
  /** Where a task stands, without its events. */
  readonly status: (taskId: string, options?: CallOptions) => Promise<TaskSummary>
  /** A page of a durable task's steps, sleeps and questions, the last to begin first. */
  readonly steps: (taskId: string, query?: PageQuery, options?: CallOptions) => Promise<StepPage>
  /** Starts a failed task anew, under a new id. A repeat gives the same new task. */
  readonly retry: (taskId: string, options?: CallOptions) => Promise<RetryResponse>
  /** Follows a task to its end and gives its result. */
  readonly result: <A = unknown>(taskId: string, options?: ResultOptions<A>) => Promise<A>
  /** `start`, then `result`. */
  readonly run: <A = unknown>(request: StartRequest<object>, options?: ResultOptions<A>) => Promise<A>
  /** Clears the checkpoint of a task that you will not observe again. */
  readonly forget: (taskId: string) => Promise<void>
  /**
   * The task as a store for React. Making one opens nothing, so it is safe in `useMemo`.
   *
   * @example
   * const store = useMemo(() => client.externalStore(taskId), [taskId])
   * const { task } = useSyncExternalStore(store.subscribe, store.getSnapshot, store.getServerSnapshot)
   */
  readonly externalStore: {
    <S>(taskId: string, options: Fold<S> & ExternalStoreOptions<S>): ExternalStore<S>
    (taskId: string, options?: ExternalStoreOptions): ExternalStore
  }
  /** Ends all calls with an `AbortError`, writes the checkpoints and closes all connections. */
  readonly close: () => Promise<void>
}
