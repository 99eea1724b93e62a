/**
 * The client: start tasks, follow them, answer and cancel them.
 * Get its Layer from `NodeTaskBridge.layer` or `BrowserTaskBridge.layer`.
 *
 * @example
 * Effect.gen(function*() {
 *   const bridge = yield* TaskBridge.TaskBridge
 *   const { taskId } = yield* bridge.start({ taskType: "demo.count", input: { n: 100 } })
 *   yield* bridge.observe(taskId).pipe(Stream.runForEach(Console.log))
 * })
 */
import type { ActionResponse, CancelResponse, StartResponse, TaskEvent } from "@effect-taskbridge/core"
import type { ListQuery, PageQuery, RetryResponse, StepPage, TaskPage, TaskSummary } from "@effect-taskbridge/core"
import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Stream from "effect/Stream"
import type { Notice } from "./Diagnostics.js"
import type { Observation } from "./internal/observe.js"
import type { Action, ObserveOptions, ResultOptions, StartRequest } from "./internal/options.js"
import type { ResultError } from "./internal/result.js"
import type { ConnectionStates } from "./internal/subscriptions.js"
import type { CheckpointError, InputError, TaskBridgeError } from "./TaskBridgeError.js"

export type { ListQuery, PageQuery, RetryResponse, StepPage, StepSummary } from "@effect-taskbridge/core"
export type { SummaryStatus, TaskPage, TaskSummary } from "@effect-taskbridge/core"
export type { Observation } from "./internal/observe.js"
export type { Action, Answer, ConfigOptions, ObserveOptions, Options } from "./internal/options.js"
export type { ResultOptions, StartRequest } from "./internal/options.js"
export type { ResultError } from "./internal/result.js"

/** A client for one server. */
export interface TaskBridge {
  /** Starts a task. Retries carry the same id, so a lost answer never makes a second task. */
  readonly start: (request: StartRequest<object>) => Effect.Effect<StartResponse, TaskBridgeError>

  /**
   * The task's events, each once and in order, up to and including the terminal one. It resumes from the checkpoint,
   * and reconnects until the task ends or an error is fatal. Leaving the stream never cancels the task.
   */
  readonly observe: (taskId: string, options?: ObserveOptions) => Stream.Stream<TaskEvent, TaskBridgeError>

  /** `observe`, with the state of its connection. */
  readonly observation: (taskId: string, options?: ObserveOptions) => Effect.Effect<Observation>

  /** With `checkpoint: "manual"`: says that this event and all before it are finished. */
  readonly commit: (event: TaskEvent) => Effect.Effect<void, CheckpointError | InputError>

  /** Answers a suspension. Look at the `status`: an action that comes too late is no error. */
  readonly submitAction: (taskId: string, action: Action) => Effect.Effect<ActionResponse, TaskBridgeError>

  /** Asks the server to stop the task. Its observers then get `TaskCancelled`. */
  readonly cancel: (
    taskId: string,
    options?: { readonly reason?: string | undefined }
  ) => Effect.Effect<CancelResponse, TaskBridgeError>

  /** A page of the caller's tasks, newest first. */
  readonly list: (query?: ListQuery) => Effect.Effect<TaskPage, TaskBridgeError>

  /** Where a task stands, without its events. */
  readonly status: (taskId: string) => Effect.Effect<TaskSummary, TaskBridgeError>

  /** A page of a durable task's steps, sleeps and questions, the last to begin first. */
  readonly steps: (taskId: string, query?: PageQuery) => Effect.Effect<StepPage, TaskBridgeError>

  /** Starts a failed task anew, under a new id. A repeat gives the same new task. */
  readonly retry: (taskId: string) => Effect.Effect<RetryResponse, TaskBridgeError>

  /** Follows a task to its end and gives its result. */
  readonly result: <A = unknown, E1 = never, R1 = never, E2 = never, R2 = never>(
    taskId: string,
    options?: ResultOptions<A, E1, R1, E2, R2>
  ) => Effect.Effect<A, ResultError | E1 | E2, R1 | R2>

  /** `start`, then `result`. With a `clientRequestId` of your own, running it again attaches to the same task. */
  readonly run: <A = unknown, E1 = never, R1 = never, E2 = never, R2 = never>(
    request: StartRequest<object>,
    options?: ResultOptions<A, E1, R1, E2, R2>
  ) => Effect.Effect<A, ResultError | E1 | E2, R1 | R2>

  /** Clears the checkpoint of a task that you will not observe again. */
  readonly forget: (taskId: string) => Effect.Effect<void, CheckpointError | InputError>

  /**
   * The state of the current caller's `mux` socket. Each `Connected` has a new `connectionId`: the moment to restore
   * server-side state of your own.
   */
  readonly sharedConnection: Effect.Effect<ConnectionStates>

  /** All notices from the moment that this stream is run. A reader that lags loses the oldest. */
  readonly notices: Stream.Stream<Notice>
}

/** The key. */
export const TaskBridge: Context.Service<TaskBridge, TaskBridge> = Context.Service(
  "@effect-taskbridge/effect4/TaskBridge"
)
