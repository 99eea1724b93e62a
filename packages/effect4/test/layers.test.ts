import {
  Auth,
  Caller,
  CheckpointStore,
  CommandApi,
  Diagnostics,
  FailureClassifier,
  RetryGate,
  RetryPolicy,
  TaskBridge,
  TaskBridgeError,
  Transport
} from "@effect-taskbridge/effect4"
import { NodeTaskBridge } from "@effect-taskbridge/effect4/node"
import { History, Script, Scripted } from "@effect-taskbridge/effect4/testing"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Latch from "effect/Latch"
import * as Layer from "effect/Layer"
import * as Metric from "effect/Metric"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import * as Schedule from "effect/Schedule"
import * as Stream from "effect/Stream"
import * as KeyValueStore from "effect/persistence/KeyValueStore"
import * as TestClock from "effect/testing/TestClock"
import { describe, expect, it } from "vitest"
import { afterADay, idsOf, onTestClock, recordSpans, storeWith } from "./support.js"

const events = History.ofLength("task-1", 5)
const attempts = Scripted.Scripted.use((scripted) => scripted.attempts)
const times = Effect.map(attempts, (all) => all.map(({ at }) => at))
const onPolls = (...poll: Array<Script.Script>) => Scripted.layer({ events, poll }, { transports: ["poll"] })
const baseUrl = "http://taskbridge.invalid"
const drop = [Script.drop]

describe("RetryPolicy", () => {
  it("takes delays from any Schedule, and fails with the last error when that ends", () => {
    const schedule = Schedule.max([Schedule.exponential("1 second"), Schedule.recurs(3)])
    const policy = RetryPolicy.layer({ schedule })
    return onTestClock(Layer.merge(onPolls(drop, drop, drop, drop), policy), function*(bridge) {
      expect((yield* afterADay(Effect.flip(idsOf(bridge.observe("task-1")))))._tag).toBe("TransportError")
      expect(yield* times).toEqual([0, 1000, 3000, 7000])
    })
  })

  it("starts the Schedule anew after progress, and gives it the error", () => {
    const reasons: Array<string> = []
    const schedule = RetryPolicy.linear({ base: "1 second", jitter: 0 }).pipe(
      Schedule.tap(({ input }) => Effect.sync(() => reasons.push((input as TaskBridgeError.TaskBridgeError).reason)))
    )
    const layer = Layer.merge(onPolls(drop, drop, [Script.send(1), Script.drop], drop), RetryPolicy.layer({ schedule }))
    return onTestClock(layer, function*(bridge) {
      yield* afterADay(idsOf(bridge.observe("task-1")))
      expect(yield* times).toEqual([0, 1000, 3000, 4000, 6000])
      expect(reasons).toEqual(Array(4).fill("Network"))
    })
  })

  it("gives up when asked to", () => {
    const policy = RetryPolicy.layer({
      schedule: Schedule.spaced("1 second"),
      giveUp: ({ elapsed }) => Duration.toSeconds(elapsed) >= 2
    })
    return onTestClock(Layer.merge(onPolls(drop, drop, drop, drop), policy), function*(bridge) {
      yield* afterADay(Effect.flip(idsOf(bridge.observe("task-1"))))
      expect(yield* times).toEqual([0, 1000, 2000])
    })
  })
})

describe("RetryGate", () => {
  it("holds a retry back until it opens, and shows as Offline", () => {
    const latch = Latch.makeUnsafe()
    return onTestClock(Layer.merge(onPolls(drop), RetryGate.layer(latch.await)), function*(bridge) {
      const { events, state } = yield* bridge.observation("task-1")
      const fiber = yield* Effect.forkChild(idsOf(events))
      yield* TestClock.adjust("1 hour")
      expect([yield* state.get, yield* times]).toEqual([{ _tag: "Offline" }, [0]])
      yield* latch.open
      expect(yield* afterADay(Fiber.join(fiber))).toHaveLength(5)
      expect(yield* state.get).toEqual({ _tag: "Closed", cause: "Finished" })
    })
  })

  it("that signals drops the connection, and resumes at once when it opens", () => {
    const latch = Latch.makeUnsafe(true)
    const listeners = new Set<(signal: "Disconnect" | "Reconnect") => void>()
    const gate = Layer.succeed(RetryGate.RetryGate, {
      wait: () => latch.await,
      subscribe: (listener) => (listeners.add(listener), () => void listeners.delete(listener))
    })
    return onTestClock(Layer.merge(onPolls([Script.send(2), Script.silence]), gate), function*(bridge) {
      const fiber = yield* Effect.forkChild(idsOf(bridge.observe("task-1")))
      yield* TestClock.adjust(100)
      yield* latch.close
      for (const listener of listeners) listener("Disconnect")
      yield* TestClock.adjust(100)
      expect(yield* (yield* Scripted.Scripted).open).toBe(0)
      yield* latch.open
      expect(yield* Fiber.join(fiber)).toHaveLength(5)
      expect([yield* times, listeners.size]).toEqual([[0, 200], 0])
    })
  })
})

describe("Auth", () => {
  const tokens = Effect.map(attempts, (all) => all.map(({ authorization }) => authorization))

  it("refreshes once for all calls that met a 401, even if the first is interrupted", () => {
    let fetched = 0
    const auth = Auth.layerRefreshing(() => Effect.delay(Effect.sync(() => Redacted.make(`t${++fetched}`)), 1000))
    const ws = ({ authorization }: Scripted.Attempt) => authorization === "Bearer t1" ? [Script.status(401)] : undefined
    return onTestClock(Layer.provide(Scripted.layer({ events, ws }), auth), function*(bridge) {
      const follow = Effect.forkChild(idsOf(bridge.observe("task-1", { checkpoint: "none" })))
      const [first, second] = [yield* follow, yield* follow]
      yield* TestClock.adjust(1500)
      yield* Fiber.interrupt(first)
      expect(yield* afterADay(Fiber.join(second))).toHaveLength(5)
      expect(yield* tokens).toEqual(["Bearer t1", "Bearer t1", "Bearer t2"])
      expect(fetched).toBe(2)
    })
  })

  it("retries a fetch that fails or hangs, and stops at one that is Rejected", () => {
    const rejected = new TaskBridgeError.AuthError({ reason: "Rejected", description: "Signed out" })
    const fetches: Array<Effect.Effect<never, unknown>> = [Effect.fail("offline"), Effect.never, Effect.fail(rejected)]
    return onTestClock(Layer.merge(onPolls(), Auth.layerRefreshing(() => fetches.shift()!)), function*(bridge) {
      expect(yield* afterADay(Effect.flip(idsOf(bridge.observe("task-1"))))).toBe(rejected)
      expect([fetches, yield* tokens]).toEqual([[], []])
    })
  })

  it("keeps tokens and checkpoints apart by Caller", () => {
    const auth = Auth.layerRefreshing(({ id }) => Effect.succeed(Redacted.make(id)), { scheme: "Key" })
    const ws = () => events.map(() => Script.send(1))
    return onTestClock(Layer.merge(Scripted.layer({ events, ws }), auth), function*(bridge) {
      const as = (id: string) => Stream.provideService(bridge.observe("task-1"), Caller.Caller, { id })
      yield* idsOf(Stream.take(as("ann"), 4))
      expect([yield* idsOf(as("bob")), yield* idsOf(as("ann"))]).toEqual([["1", "2", "3", "4", "5"], ["4", "5"]])
      expect(yield* tokens).toEqual(["Key ann", "Key bob", "Key ann"])
    })
  })
})

describe("a Layer", () => {
  it("for a KeyValueStore holds a checkpoint that another client resumes from", () =>
    onTestClock(Layer.merge(Scripted.layer({}), KeyValueStore.layerMemory), function*() {
      const ws = () => events.map(() => Script.send(1))
      const follow = (count: number) =>
        TaskBridge.TaskBridge.use((bridge) => idsOf(Stream.take(bridge.observe("task-1"), count))).pipe(
          Effect.provide(Layer.provide(Scripted.layer({ events, ws }), CheckpointStore.layerKeyValueStore))
        )
      expect([yield* follow(3), yield* follow(9)]).toEqual([["1", "2", "3"], ["3", "4", "5"]])
    }))

  it("for the classifier can make a 404 worth another try", () => {
    const classifier = FailureClassifier.layer((error) => error._tag === "ServerError")
    return onTestClock(Layer.merge(onPolls([Script.status(404)]), classifier), function*(bridge) {
      expect(yield* afterADay(idsOf(bridge.observe("task-1")))).toHaveLength(5)
    })
  })

  it("can take a transport out of the chain, and turn commands off", () => {
    const off = Layer.mergeAll(
      Scripted.layerTransports({ events }),
      Transport.layerDisabled("ws"),
      CommandApi.layerDisabled
    )
    const client = NodeTaskBridge.layer({ baseUrl })
    return onTestClock(Layer.provideMerge(client, off), function*(bridge) {
      yield* idsOf(bridge.observe("task-1"))
      expect(yield* attempts).toMatchObject([{ transport: "sse" }])
      expect((yield* Effect.flip(bridge.cancel("task-1"))).message).toContain("Commands are off")
    })
  })

  it("for a transport of many requests gives it the cursor after its frames, and the next header", () => {
    const seen: Array<unknown> = []
    const connect: Transport.Connect = (request) =>
      Stream.fromEffectRepeat(Effect.map(request.reauthorize, (header) => {
        seen.push([request.cursor(), Redacted.value(header!)])
        return JSON.stringify(events[seen.length + 2])
      }))
    const client = Layer.provide(NodeTaskBridge.layer({ baseUrl, transports: ["poll"] }), [
      Transport.layer("poll", { connect }),
      Auth.layerStatic(Redacted.make("secret"))
    ])
    return onTestClock(client, function*(bridge) {
      expect(yield* idsOf(bridge.observe("task-1"))).toEqual(["4", "5"])
      expect(seen).toEqual([[undefined, "Bearer secret"], ["4", "Bearer secret"]])
    })
  })

  it("for diagnostics hears the notices beside any other, as do the stream of notices and the metrics", () => {
    const heard: Array<Array<string>> = [[], []]
    const layer = Layer.mergeAll(
      Scripted.layer({ events, ws: [[Script.status(403)]] }),
      Diagnostics.layer(({ _tag }) => Effect.andThen(Effect.sync(() => heard[0]!.push(_tag)), Effect.die("ignored"))),
      Diagnostics.layer(({ _tag }) => Effect.sync(() => heard[1]!.push(_tag)), { rawFrames: true }),
      Layer.succeed(Metric.MetricRegistry, new Map())
    )
    return onTestClock(layer, function*(bridge) {
      const fellBack = bridge.notices.pipe(Stream.filter(({ _tag }) => _tag === "FellBack"), Stream.runHead)
      const listening = yield* Effect.forkChild(fellBack, { startImmediately: true })
      yield* afterADay(idsOf(bridge.observe("task-1")))
      expect(Option.getOrThrow(yield* Fiber.join(listening))).toMatchObject({ taskId: "task-1", from: "ws", to: "sse" })
      expect(heard[0]).toEqual(["Connecting", "AttemptFailed", "FellBack", "Connecting", "Connected"])
      expect(heard[1]!.filter((tag) => tag === "RawFrame")).toHaveLength(5)
      const counts = (yield* Metric.snapshot)
        .map(({ attributes, id, state }) => [id, attributes?.transport, state.count])
      expect(counts).toContainEqual(["taskbridge_events_total", undefined, 5])
      expect(counts).toContainEqual(["taskbridge_failures_total", "ws", 1])
    })
  })
})

describe("spans", () => {
  it("are those of the Effect 3 client, under the caller's, and all end", () => {
    const { layer, spans } = recordSpans()
    return onTestClock(Layer.merge(Scripted.layer({ events, ws: [[Script.status(403)]] }), layer), function*(bridge) {
      yield* Effect.withSpan(Effect.andThen(bridge.run({ taskType: "report" }), bridge.cancel("task-1")), "app")
      const task = { "taskbridge.task_id": "task-1" }
      expect(spans.map(({ attributes, name, parent, status }) => [
        name,
        (Option.getOrUndefined(parent) as { name?: string } | undefined)?.name,
        Object.fromEntries(attributes),
        status._tag === "Ended" && status.exit._tag
      ])).toEqual([
        ["app", undefined, {}, "Success"],
        ["TaskBridge.start", "app", {}, "Success"],
        ["TaskBridge.observe", "app", task, "Success"],
        ["TaskBridge.attempt", "TaskBridge.observe", { "taskbridge.transport": "ws" }, "Failure"],
        ["TaskBridge.attempt", "TaskBridge.observe", { "taskbridge.transport": "sse" }, "Success"],
        ["TaskBridge.cancel", "app", task, "Success"]
      ])
    })
  })

  it("and services of the caller reach every Effect that it supplied", () => {
    const Who = Context.Reference("Who", { defaultValue: () => "nobody" })
    const seen = new Set<string>()
    const note = (what: string) =>
      Effect.gen(function*() {
        seen.add(`${what} ${yield* Who} ${(yield* Effect.orDie(Effect.currentSpan)).name}`)
      })
    const layer = Layer.provide(onPolls([Script.send(1), Script.drop]), [
      storeWith((name, effect) => Effect.andThen(note(name), effect)),
      Layer.succeed(Auth.Auth, { header: () => Effect.as(note("auth"), undefined) }),
      RetryGate.layer(note("gate")),
      RetryPolicy.layer({ schedule: Schedule.tap(Schedule.spaced(1), () => note("schedule")) })
    ])
    return onTestClock(layer, function*(bridge) {
      const result = bridge.result("task-1", { onEvent: () => note("onEvent") })
      yield* afterADay(result.pipe(Effect.withSpan("app"), Effect.provideService(Who, "ann")))
      expect([...seen].sort())
        .toEqual(["auth", "clear", "gate", "load", "onEvent", "save", "schedule"].map((what) => `${what} ann app`))
    })
  })
})
