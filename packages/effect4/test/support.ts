import { CheckpointStore, TaskBridge, TaskEvent } from "@effect-taskbridge/effect4"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import * as TestClock from "effect/testing/TestClock"
import * as Tracer from "effect/Tracer"
import { waitUntil } from "../../e2e/test/support/wait.js"

/** Runs a test's body with a client. */
export const withBridge = <A, R, E>(
  layer: Layer.Layer<TaskBridge.TaskBridge | R, E>,
  body: (bridge: TaskBridge.TaskBridge) => Generator<Effect.Effect<unknown, unknown, NoInfer<R> | Scope.Scope>, A>
): Promise<A> =>
  Effect.runPromise(Effect.provide(
    Effect.scoped(TaskBridge.TaskBridge.use((bridge) => Effect.gen(() => body(bridge)))),
    layer
  ) as Effect.Effect<A>)

/** The same on `TestClock`. */
export const onTestClock: typeof withBridge = (layer, body) =>
  withBridge(Layer.provideMerge(layer, TestClock.layer()), body)

/** Moves the `TestClock` by a day in one step, and gives the outcome. */
export const afterADay = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.flatMap(Effect.forkChild(effect), (fiber) => Effect.andThen(TestClock.adjust("1 day"), Fiber.join(fiber)))

export const idsOf = <E, R>(events: Stream.Stream<TaskEvent.TaskEvent, E, R>) =>
  Stream.runCollect(Stream.map(events, ({ eventId }) => eventId))

export const textsOf = (events: ReadonlyArray<TaskEvent.TaskEvent>): Array<string> =>
  events.flatMap((event) => Option.toArray(TaskEvent.message(event))).map(({ message }) => message)

export const until = (what: string, condition: () => boolean) => Effect.promise(() => waitUntil(what, condition))

/** A store whose operations all go through `around`. */
export const storeWith = (
  around: <A>(operation: string, effect: Effect.Effect<A, never>) => Effect.Effect<A, never>,
  more?: Partial<CheckpointStore.CheckpointStore>
) =>
  Layer.effect(CheckpointStore.CheckpointStore, Effect.map(CheckpointStore.makeMemory, (store) => ({
    load: (key) => around("load", Effect.orDie(store.load(key))),
    save: (key, text) => around("save", Effect.orDie(store.save(key, text))),
    clear: (key) => around("clear", Effect.orDie(store.clear(key))),
    writeInterval: 0,
    ...more
  })))

export const recordSpans = () => {
  const spans: Array<Tracer.NativeSpan> = []
  const span: Tracer.Tracer["span"] = (options) => spans[spans.push(new Tracer.NativeSpan(options)) - 1]!
  return { spans, layer: Layer.succeed(Tracer.Tracer, Tracer.make({ span })) }
}
