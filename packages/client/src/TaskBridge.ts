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
import { checkpointKey } from "@effect-taskbridge/core"
import type { TaskEvent, Wire } from "@effect-taskbridge/protocol"
import * as Config from "effect/Config"
import type { ConfigError } from "effect/ConfigError"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type * as Subscribable from "effect/Subscribable"
import type { ConnectionState } from "./ConnectionState.js"
import type { Notice } from "./Diagnostics.js"
import type { HttpConnector } from "./HttpConnector.js"
import { beginCall, ownerOf } from "./internal/call.js"
import { makeClient } from "./internal/client.js"
import * as Commands from "./internal/commands.js"
import { type Entry, makeEntry } from "./internal/entry.js"
import { type Observation, observation, observe } from "./internal/observe.js"
import type { Action, ObserveOptions, Options, ResultOptions, StartRequest } from "./internal/options.js"
import { onStore, run } from "./internal/procedures.js"
import { result, type ResultError } from "./internal/result.js"
import { connectionStates, listenTo, noticeBuffer } from "./internal/subscriptions.js"
import type { CheckpointError, InputError, TaskBridgeError } from "./TaskBridgeError.js"
import type { WebSocketConnector } from "./WebSocketConnector.js"

export type { Observation } from "./internal/observe.js"
export type { Action, Answer, ObserveOptions, Options, ResultOptions, StartRequest } from "./internal/options.js"
export type { ResultError } from "./internal/result.js"
export type { Entry } from "./internal/entry.js"

/** A client for one server. */
export interface TaskBridge {
  /** Starts a task. Retries carry the same id, so a lost answer never makes a second task. */
  readonly start: (request: StartRequest<object>) => Effect.Effect<Wire.StartResponse, TaskBridgeError>

  /**
   * The task's events, each once and in order, up to and including the terminal one. It resumes from the checkpoint,
   * and reconnects until the task ends or an error is fatal. Leaving the stream never cancels the task.
   */
  readonly observe: (taskId: string, options?: ObserveOptions) => Stream.Stream<TaskEvent.TaskEvent, TaskBridgeError>

  /** `observe`, with the state of its connection. */
  readonly observation: (taskId: string, options?: ObserveOptions) => Effect.Effect<Observation>

  /** With `checkpoint: "manual"`: says that this event and all before it are finished. */
  readonly commit: (event: TaskEvent.TaskEvent) => Effect.Effect<void, CheckpointError | InputError>

  /** Answers a suspension. Look at the `status`: an action that comes too late is no error. */
  readonly submitAction: (taskId: string, action: Action) => Effect.Effect<Wire.ActionResponse, TaskBridgeError>

  /** Asks the server to stop the task. Its observers then get `TaskCancelled`. */
  readonly cancel: (
    taskId: string,
    options?: { readonly reason?: string | undefined }
  ) => Effect.Effect<Wire.CancelResponse, TaskBridgeError>

  /** A page of the caller's tasks, newest first. */
  readonly list: (query?: Wire.ListQuery) => Effect.Effect<Wire.TaskPage, TaskBridgeError>

  /** Where a task stands, without its events. */
  readonly status: (taskId: string) => Effect.Effect<Wire.TaskSummary, TaskBridgeError>

  /** A page of a durable task's steps, sleeps and questions, the last to begin first. */
  readonly steps: (taskId: string, query?: Wire.PageQuery) => Effect.Effect<Wire.StepPage, TaskBridgeError>

  /** Starts a failed task anew, under a new id. A repeat gives the same new task. */
  readonly retry: (taskId: string) => Effect.Effect<Wire.RetryResponse, TaskBridgeError>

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

  /** A place in the checkpoint store for state of your own, kept apart by namespace and caller as checkpoints are. */
  readonly entry: (kind: string, id: string) => Effect.Effect<Entry>

  /**
   * The state of the current caller's `mux` socket. Each `Connected` has a new `connectionId`: the moment to restore
   * server-side state of your own.
   */
  readonly sharedConnection: Effect.Effect<Subscribable.Subscribable<ConnectionState>>

  /** All notices from the moment that this stream is run. A reader that lags loses the oldest. */
  readonly notices: Stream.Stream<Notice>
}

/** The tag. */
export const TaskBridge: Context.Tag<TaskBridge, TaskBridge> = Context.GenericTag(
  "@effect-taskbridge/client/TaskBridge"
)

/** What a platform's package supplies. */
export type Platform = HttpConnector | WebSocketConnector

const make = (options: Options): Effect.Effect<TaskBridge, InputError, Platform | Scope.Scope> =>
  Effect.map(makeClient(options), (client): TaskBridge => ({
    start: (request) => Commands.start(client, request as StartRequest),
    observe: (taskId, options) => observe(client, taskId, options),
    observation: (taskId, options) => observation(client, taskId, options),
    commit: (event) => onStore(run(() => client.core.checkpoints.commit(event), client.storeHandlers)),
    submitAction: (taskId, action) => Commands.submitAction(client, taskId, action),
    cancel: (taskId, options) => Commands.cancel(client, taskId, options),
    list: (query) => Commands.list(client, query),
    status: (taskId) => Commands.status(client, taskId),
    steps: (taskId, query) => Commands.steps(client, taskId, query),
    retry: (taskId) => Commands.retry(client, taskId),
    result: (taskId, options) => result(client, taskId, options),
    run: (request, options) =>
      Effect.flatMap(Commands.start(client, request as StartRequest), ({ taskId }) => result(client, taskId, options)),
    forget: (taskId) =>
      Effect.flatMap(
        beginCall(client, { taskId }),
        (call) => call.services.store.clear(checkpointKey(ownerOf(call), taskId))
      ),
    entry: (kind, id) => Effect.map(Effect.orDie(beginCall(client)), (call) => makeEntry(call, kind, id)),
    sharedConnection: Effect.map(
      Effect.orDie(beginCall(client)),
      ({ services }) => connectionStates(client.core.multiplexer.stateOf(services.caller.id))
    ),
    notices: listenTo(client.listeners, { buffer: noticeBuffer })
  }))

/** The client on any platform. The platforms' own Layers are this one with the two connectors provided. */
export const layer = (options: Options): Layer.Layer<TaskBridge, InputError, Platform> =>
  Layer.scoped(TaskBridge, make(options))

/** Options of which each may be a `Config`, or one `Config` for them all. */
export type ConfigOptions<O = Options> =
  | Config.Config<O>
  | { readonly [K in keyof O]: O[K] | Config.Config<O[K]> }

/** Reads {@link ConfigOptions}, for a platform's `layerConfig`. */
export const readConfig = <O extends Options>(config: ConfigOptions<O>): Effect.Effect<O, ConfigError> =>
  Config.isConfig(config) ? config as Config.Config<O> : Effect.map(
    Effect.forEach(
      Object.entries(config),
      ([name, value]) => Effect.map(Config.isConfig(value) ? value : Effect.succeed(value), (read) => [name, read])
    ),
    (entries) => Object.fromEntries(entries) as O
  )

/** {@link layer}, with options from `Config`. */
export const layerConfig = (config: ConfigOptions): Layer.Layer<TaskBridge, InputError | ConfigError, Platform> =>
  Layer.unwrapEffect(Effect.map(readConfig(config), layer))
