// The page of the browser tests: the client as an app would use it, with what it saw open to the test.
import { BrowserCheckpointStore, BrowserTaskBridge } from "@effect-taskbridge/browser"
import {
  Auth,
  CheckpointStore,
  Operators,
  Projection,
  RetryPolicy,
  TaskBridge,
  type TaskBridgeError,
  TaskEvent
} from "@effect-taskbridge/client"
import * as BrowserKeyValueStore from "@effect/platform-browser/BrowserKeyValueStore"
import * as BrowserRuntime from "@effect/platform-browser/BrowserRuntime"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Logger from "effect/Logger"
import * as LogLevel from "effect/LogLevel"
import * as ManagedRuntime from "effect/ManagedRuntime"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"

export interface Setup extends Partial<Omit<BrowserTaskBridge.Options, "ticket">> {
  readonly token?: string
  /** `fail` is a source of tickets that fails. */
  readonly ticket?: string
  readonly store?: "IndexedDb" | "LocalStorage" | "SessionStorage"
  /** A `BrowserKeyValueStore` of `@effect/platform-browser`, in place of `store`. */
  readonly keyValueStore?: "LocalStorage" | "SessionStorage"
  readonly maxAge?: number
  /** The only delay between attempts. Default: 20 ms. */
  readonly delay?: number
}

export interface Seen {
  readonly messages: Array<string>
  /** Each state of the link, as `Connected ws`. */
  readonly states: Array<string>
  outcome?: "ended" | { readonly _tag: string, readonly reason: string, readonly message: string }
}

const layerOf = ({ delay = 20, keyValueStore, maxAge, store, ticket, token, ...options }: Setup) =>
  Layer.provide(
    BrowserTaskBridge.layer({
      baseUrl: "/",
      ...options,
      ticket: ticket === undefined
        ? undefined
        : () => ticket === "fail" ? Effect.fail("down") : Effect.succeed(Redacted.make(ticket))
    }),
    [
      token ? Auth.layerStatic(Redacted.make(token)) : Layer.empty,
      store ? BrowserCheckpointStore[`layer${store}`]({ maxAge }) : Layer.empty,
      keyValueStore
        ? Layer.provide(CheckpointStore.layerKeyValueStore, BrowserKeyValueStore[`layer${keyValueStore}`])
        : Layer.empty,
      RetryPolicy.layer({ schedule: RetryPolicy.linear({ base: delay, cap: delay }) })
    ]
  )

const textOf = (event: TaskEvent.TaskEvent) => Option.toArray(TaskEvent.message(event)).map(({ message }) => message)

let runtime: ManagedRuntime.ManagedRuntime<TaskBridge.TaskBridge, TaskBridgeError.TaskBridgeError>

const track = (taskId: string, work: (seen: Seen) => Effect.Effect<unknown, unknown, TaskBridge.TaskBridge>) => {
  const seen: Seen = app.seen[taskId] = { messages: [], states: [] }
  runtime.runFork(work(seen)).addObserver((exit) => {
    if (exit._tag === "Success") return void (seen.outcome = "ended")
    const error = Cause.squash(exit.cause) as TaskBridgeError.TaskBridgeError
    app.said.push(JSON.stringify(error), Cause.pretty(exit.cause, { renderErrorCause: true }))
    seen.outcome = { _tag: error._tag, reason: error.reason, message: error.message }
  })
}

const awake = Effect.unsafeMakeLatch(true)

const app = {
  seen: {} as Record<string, Seen>,
  /** Every log line and error, as text. */
  said: [] as Array<string>,
  updates: 0,

  setUp: (setup: Setup) => {
    const logger = Logger.map(Logger.jsonLogger, (line) => void app.said.push(line))
    runtime = ManagedRuntime.make(
      Layer.mergeAll(layerOf(setup), Logger.replace(Logger.defaultLogger, logger), Logger.minimumLogLevel(LogLevel.All))
    )
  },

  follow: (taskId: string) =>
    track(taskId, (seen) =>
      Effect.gen(function*() {
        const { events, state } = yield* (yield* TaskBridge.TaskBridge).observation(taskId)
        yield* Effect.fork(Stream.runForEach(state.changes, (state) =>
          Effect.sync(() => {
            app.said.push(JSON.stringify(state), "error" in state ? state.error.message : "")
            seen.states.push("transport" in state ? `${state._tag} ${state.transport}` : state._tag)
          })))
        yield* Stream.runForEach(events, (event) =>
          Effect.zipRight(Effect.sync(() => seen.messages.push(...textOf(event))), awake.await))
      })),

  /** Makes `follow` wait at its next event, until `goOn`. */
  stall: () => awake.unsafeClose(),
  goOn: () => awake.unsafeOpen(),

  /** Follows a task as a screen would, with one update for each value of the aggregator. */
  render: (taskId: string) =>
    track(
      taskId,
      (seen) =>
        Effect.flatMap(
          TaskBridge.TaskBridge,
          (bridge) =>
            Stream.runForEach(Operators.aggregate(bridge.observe(taskId, { checkpoint: "manual" })), (update) => {
              const events = Operators.valuesOf(update)
              app.updates++
              seen.messages.push(...events.flatMap(textOf))
              return bridge.commit(events.at(-1)!)
            })
        )
    ),

  /** Follows a task as a durable projection of all its messages. */
  project: (taskId: string) =>
    track(taskId, (seen) =>
      Stream.runForEach(
        Projection.observe<ReadonlyArray<string>>(taskId, {
          name: "messages",
          schema: Schema.Array(Schema.String),
          initial: [],
          fold: (messages, event) => [...messages, ...textOf(event)]
        }),
        (messages) => Effect.sync(() => seen.messages.splice(0, Infinity, ...messages))
      )),

  /** Reads one entry from the store named `sample`, however old it is. */
  load: (store: NonNullable<Setup["store"]>, key: string) =>
    Effect.flatMap(CheckpointStore.CheckpointStore, ({ load }) => Effect.map(load(key), Option.getOrNull)).pipe(
      Effect.provide(BrowserCheckpointStore[`layer${store}`]({ name: "sample", maxAge: Infinity })),
      Effect.runPromise
    ),

  echo: (text: string) =>
    runtime.runPromise(
      Effect.flatMap(TaskBridge.TaskBridge, (bridge) => bridge.run({ taskType: "echo", input: { text } }))
    ),

  /** The first screen's program, with the browser's `runMain`. */
  main: () =>
    new Promise((resolve) =>
      Effect.flatMap(TaskBridge.TaskBridge, (bridge) => bridge.run({ taskType: "echo" })).pipe(
        Effect.map(resolve),
        Effect.provide(BrowserTaskBridge.layer({ baseUrl: "../" })),
        BrowserRuntime.runMain
      )
    ),

  /** Headless Chromium never hides a page, so this does what it would. */
  show: (visible: boolean) => {
    Object.defineProperty(document, "visibilityState", { value: visible ? "visible" : "hidden", configurable: true })
    document.dispatchEvent(new Event("visibilitychange", { bubbles: true }))
  }
}

declare global {
  interface Window {
    app: typeof app
  }
}
window.app = app
