// The page of packages/e2e/test/browser/effect4.test.ts. It is here, where `effect` is version 4.
import { Auth, Caller, TaskBridge, TaskEvent } from "@effect-taskbridge/effect4"
import { BrowserCheckpointStore, BrowserTaskBridge } from "@effect-taskbridge/effect4/browser"
import { Effect, Fiber, Filter, Layer, Redacted, Stream } from "effect"

const seen = { texts: [] as Array<string>, states: [] as Array<string>, done: false }

const follow = (taskId: string, store: keyof typeof BrowserCheckpointStore) =>
  Effect.gen(function*() {
    const { events, state } = yield* (yield* TaskBridge.TaskBridge).observation(taskId)
    yield* Effect.forkChild(Stream.runForEach(state.changes, (now) =>
      Effect.sync(() => seen.states.push("transport" in now ? `${now._tag} ${now.transport}` : now._tag))))
    yield* events.pipe(
      Stream.filterMap(Filter.fromPredicateOption(TaskEvent.message)),
      Stream.runForEach(({ message }) => Effect.sync(() => seen.texts.push(message)))
    )
    seen.done = true
  }).pipe(
    Effect.provideService(Caller.Caller, { id: "ann" }),
    Effect.provide(Layer.provide(
      BrowserTaskBridge.layer({
        baseUrl: "/",
        hedgeAfter: "Infinity",
        firstFrameTimeout: "1 minute",
        ticket: ({ authorization, caller }) =>
          Effect.succeed(Redacted.make(`${caller.id} with ${Redacted.value(authorization!)}`))
      }),
      [Auth.layerStatic(Redacted.make("token")), BrowserCheckpointStore[store]()]
    )),
    Effect.runFork
  )

Object.assign(globalThis, {
  seen,
  follow: (...args: Parameters<typeof follow>) => {
    const fiber = follow(...args)
    Object.assign(globalThis, { stop: () => Effect.runPromise(Fiber.interrupt(fiber)) })
  }
})
