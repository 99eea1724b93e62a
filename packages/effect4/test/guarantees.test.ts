import { CheckpointStore, TaskBridge, TaskBridgeError, Transport } from "@effect-taskbridge/effect4"
import { NodeTaskBridge } from "@effect-taskbridge/effect4/node"
import { History, Script, Scripted } from "@effect-taskbridge/effect4/testing"
import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import * as Logger from "effect/Logger"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import * as TestClock from "effect/testing/TestClock"
import { describe, expect, it } from "vitest"
import { z } from "zod"
import { afterADay, idsOf, onTestClock, storeWith } from "./support.js"

const events = History.ofLength("task-1", 5)
const oneByOne = { events, ws: () => events.map(() => Script.send(1)) }

describe("the checkpoint", () => {
  it("stays before the event at which the consumer stops", () =>
    onTestClock(Scripted.layer(oneByOne), function*(bridge) {
      expect(yield* idsOf(Stream.take(bridge.observe("task-1"), 3))).toEqual(["1", "2", "3"])
      expect(yield* idsOf(bridge.observe("task-1"))).toEqual(["3", "4", "5"])
    }))

  it("stays before the event at which the consumer fails, however long that took", () =>
    onTestClock(Scripted.layer(oneByOne), function*(bridge) {
      const handle = ({ eventId }) => eventId === "2" ? Effect.delay(Effect.fail("mine"), "1 hour") : Effect.void
      expect(yield* afterADay(Effect.flip(Stream.runForEach(bridge.observe("task-1"), handle)))).toBe("mine")
      expect(yield* idsOf(bridge.observe("task-1"))).toEqual(["2", "3", "4", "5"])
    }))

  it("passes no event that came after a pull was interrupted", () => {
    const ws = [[Script.send(1), Script.delay(1000), Script.send(1), Script.silence]]
    return onTestClock(Scripted.layer({ events, ws }), function*(bridge) {
      yield* Effect.scoped(Effect.gen(function*() {
        const pull = yield* Stream.toPull(bridge.observe("task-1"))
        yield* pull
        expect((yield* afterADay(Effect.timeoutOption(pull, 10)))._tag).toBe("None")
        expect(yield* pull).toEqual([events[1]])
      }))
      expect(yield* idsOf(bridge.observe("task-1"))).toEqual(["2", "3", "4", "5"])
    })
  })

  it("moves only on commit in manual mode, also after the stream has closed", () =>
    onTestClock(Scripted.layer(oneByOne), function*(bridge) {
      const seen = yield* Stream.runCollect(Stream.take(bridge.observe("task-1", { checkpoint: "manual" }), 4))
      yield* bridge.commit(seen[1]!)
      expect(yield* idsOf(bridge.observe("task-1"))).toEqual(["3", "4", "5"])
      expect((yield* Effect.flip(bridge.commit({ ...events[0]! })))._tag).toBe("InputError")
    }))

  it("is cleared by forget", () =>
    onTestClock(Scripted.layer(oneByOne), function*(bridge) {
      yield* idsOf(Stream.take(bridge.observe("task-1"), 3))
      yield* bridge.forget("task-1")
      expect(yield* idsOf(bridge.observe("task-1"))).toHaveLength(5)
    }))

  it("is written to a slow store before an interruption ends", () => {
    const done: Array<string> = []
    const store = storeWith(
      (name, effect) =>
        name === "save" ? Effect.tap(Effect.delay(effect, 500), Effect.sync(() => done.push(name))) : effect,
      { writeInterval: "1 minute" }
    )
    const ws = [[Script.send(1), Script.delay(1000), Script.send(1), Script.silence]]
    return onTestClock(Layer.merge(Scripted.layer({ events, ws }), store), function*(bridge) {
      const fiber = yield* Effect.forkChild(Stream.runDrain(bridge.observe("task-1")))
      yield* TestClock.adjust(2000)
      yield* afterADay(Effect.tap(Fiber.interrupt(fiber), Effect.sync(() => done.push("interrupted"))))
      expect(done.slice(-2)).toEqual(["save", "interrupted"])
      expect(yield* afterADay(idsOf(bridge.observe("task-1")))).toEqual(["3", "4", "5"])
    })
  })

  it("gives a warning in the caller's log when its last write fails", () => {
    const lines: Array<string> = []
    const full = new TaskBridgeError.CheckpointError({ reason: "Full", description: "The disk is full" })
    const layer = Layer.mergeAll(
      Scripted.layer(oneByOne),
      storeWith((_, effect) => effect, { writeInterval: "1 minute", save: () => Effect.delay(Effect.fail(full), 1) }),
      Logger.layer([Logger.make(({ logLevel, message }) => lines.push(`${logLevel} ${message}`))])
    )
    return onTestClock(layer, function*(bridge) {
      expect(yield* afterADay(idsOf(Stream.take(bridge.observe("task-1"), 3)))).toHaveLength(3)
      expect(lines).toEqual([expect.stringMatching(/^Warn .*The disk is full/)])
    })
  })
})

describe("a failure", () => {
  it("can be caught by its tag, and has a reason and a remedy", () =>
    onTestClock(Scripted.layer({ events }), function*(bridge) {
      const caught = Stream.catchTag(bridge.observe("other"), "ServerError", Stream.succeed)
      const [error] = yield* Stream.runCollect(caught)
      expect(error).toBeInstanceOf(TaskBridgeError.ServerError)
      expect(error).toMatchObject({ reason: "NotFound", retryable: false, remedy: { code: "CheckTaskId" } })
    }))

  it("of a service is the very error that the service gave", () => {
    const full = new TaskBridgeError.CheckpointError({ reason: "Full", description: "No room" })
    const store = storeWith((_, effect) => effect, { save: () => Effect.fail(full) })
    return onTestClock(Layer.merge(Scripted.layer(oneByOne), store), function*(bridge) {
      expect(yield* Effect.flip(Stream.runDrain(bridge.observe("task-1")))).toBe(full)
    })
  })

  const bug = new Error("A bug")
  it.each([
    ["transport", Transport.layer("ws", { connect: () => Stream.die(bug) })],
    ["store", storeWith((name, effect) => name === "save" ? Effect.die(bug) : effect)]
  ])("that is a defect of a %s stays one, and is not retried", (_, layer) => {
    const transports = Layer.merge(Scripted.layerTransports({ events, ws: () => [Script.send(1)] }), layer)
    const client = Layer.provide(NodeTaskBridge.layer({ baseUrl: "http://taskbridge.invalid" }), transports)
    return onTestClock(client, function*(bridge) {
      const exit = yield* Effect.exit(Stream.runDrain(bridge.observe("task-1")))
      expect(Exit.isFailure(exit) && Exit.hasDies(exit) && Cause.squash(exit.cause)).toBe(bug)
    })
  })

  it("of an option names it, for the Layer and for one observation", async () => {
    const built = await Effect.runPromise(Effect.flip(Effect.scoped(Layer.build(
      Scripted.layer({}, { liveness: "soon" as never })
    ))))
    expect(built).toMatchObject({ _tag: "InputError", message: expect.stringContaining("liveness is \"soon\"") })
    await onTestClock(Scripted.layer({ events }), function*(bridge) {
      const { events, state } = yield* bridge.observation("task-1", { upgradeAfter: NaN })
      const error = yield* Effect.flip(Stream.runDrain(events))
      expect(error.message).toContain("upgradeAfter")
      expect(yield* state.get).toEqual({ _tag: "Closed", cause: error })
      expect(yield* Effect.flip(bridge.forget("../x"))).toMatchObject({ reason: "TaskId" })
    })
  })

  it("tells a stream and a later command that the client's Layer has closed", () =>
    onTestClock(Scripted.layer({}), function*() {
      const [bridge, fiber] = yield* Effect.scoped(Effect.gen(function*() {
        const context = yield* Layer.build(Scripted.layer({ events, ws: [[Script.silence]] }))
        const bridge = Context.get(context, TaskBridge.TaskBridge)
        const fiber = yield* Effect.forkChild(Effect.flip(Stream.runDrain(bridge.observe("task-1"))))
        yield* TestClock.adjust(1)
        return [bridge, fiber] as const
      }))
      expect((yield* Fiber.join(fiber)).message).toContain("The client is closed")
      expect((yield* Effect.flip(bridge.cancel("task-1"))).message).toContain("The client is closed")
    }))
})

describe("an interruption", () => {
  it("waits for the finalizers of a transport of your own", () => {
    let closed = false
    const connect = () => Stream.ensuring(Stream.never, Effect.delay(Effect.sync(() => closed = true), 100))
    const layer = Layer.provide(
      NodeTaskBridge.layer({ baseUrl: "http://taskbridge.invalid", transports: ["ws"] }),
      Transport.layer("ws", { connect })
    )
    return onTestClock(layer, function*(bridge) {
      const fiber = yield* Effect.forkChild(Stream.runDrain(bridge.observe("task-1")))
      yield* TestClock.adjust(1)
      expect(yield* afterADay(Effect.map(Fiber.interrupt(fiber), () => closed))).toBe(true)
    })
  })

  it("ends a wait for a store that never answers", () => {
    const store = Layer.succeed(CheckpointStore.CheckpointStore, {
      load: () => Effect.never,
      save: () => Effect.void,
      clear: () => Effect.void
    })
    return onTestClock(Layer.merge(Scripted.layer({ events }), store), function*(bridge) {
      expect((yield* afterADay(Effect.timeoutOption(Stream.runDrain(bridge.observe("task-1")), 10)))._tag).toBe("None")
    })
  })
})

describe("result", () => {
  const ending = (...drafts: Array<History.Draft>) => Scripted.layer({ events: History.make("task-1", drafts) })

  it.each([
    ["an Effect Schema", Schema.Struct({ rows: Schema.Number }), Schema.Struct({ rows: Schema.String }), /rows: /],
    ["a Standard Schema", z.object({ rows: z.number() }), z.object({ rows: z.string() }), /rows: /],
    ["a function", async (value: unknown) => value, () => Effect.fail(new Error("Too few")), /Too few/]
  ])("is checked by %s", (_, right, wrong, message) =>
    onTestClock(ending(History.completed({ rows: 3 })), function*(bridge) {
      expect(yield* bridge.run({ taskType: "report" }, { schema: right })).toEqual({ rows: 3 })
      expect(yield* Effect.flip(bridge.result("task-1", { schema: wrong })))
        .toMatchObject({ _tag: "DecodeError", reason: "Result", message: expect.stringMatching(message) })
    }))

  it.each([
    [History.failed("BROKEN"), { _tag: "TaskFailedError", code: "BROKEN" }],
    [History.cancelled("late"), { _tag: "TaskCancelledError", reason: "late" }]
  ])("fails for a task that did not complete", (end, error) =>
    onTestClock(ending(end), function*(bridge) {
      expect(yield* Effect.flip(bridge.result("task-1"))).toMatchObject(error)
    }))

  const asking = History.make("task-1", [History.suspended("s"), History.actionAccepted("s"), History.completed(1)])

  it("submits the answer of onSuspension, which runs with the caller's services", () => {
    const Choice = Context.Service<string>("Choice")
    const ws = [[Script.send(1), Script.awaitAction, Script.serve]]
    return onTestClock(Scripted.layer({ events: asking, ws }), function*(bridge) {
      const onSuspension = () => Choice.useSync((actionType) => ({ actionType }))
      expect(yield* Effect.provideService(bridge.result("task-1", { onSuspension }), Choice, "approve")).toBe(1)
      expect(yield* (yield* Scripted.Scripted).commands)
        .toMatchObject([{ request: { suspendId: "s", actionType: "approve" } }])
    })
  })

  it("interrupts a question that someone else answers, and fails as its handlers do", () => {
    const ws = () => [Script.send(1), Script.delay(1000), Script.send(1), Script.delay(1000), Script.serve]
    return onTestClock(Scripted.layer({ events: asking, ws }), function*(bridge) {
      const interrupted = yield* Deferred.make<number>()
      const onSuspension = () =>
        Effect.onInterrupt(Effect.never, () => Deferred.complete(interrupted, Clock.currentTimeMillis))
      expect(yield* afterADay(bridge.result("task-1", { onSuspension }))).toBe(1)
      expect(yield* Deferred.await(interrupted)).toBe(1000)
      for (const name of ["onEvent", "onSuspension"]) {
        const options = { fromBeginning: true, [name]: () => Effect.fail(name) }
        expect(yield* Effect.flip(bridge.result("task-1", options))).toBe(name)
      }
    })
  })
})
