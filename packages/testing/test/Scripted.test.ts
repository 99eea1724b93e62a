import { TaskBridge } from "@effect-taskbridge/client"
import {
  History,
  Script,
  Scripted,
  Stub,
  TestAuth,
  TestGate,
  TestStore,
  VirtualTime
} from "@effect-taskbridge/testing"
import { describe, expect, it } from "@effect/vitest"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Stream from "effect/Stream"
import * as TestClock from "effect/TestClock"

const events = History.ofLength("t", 5)
const collect = (taskId = "t") =>
  Effect.flatMap(TaskBridge.TaskBridge, (bridge) => Effect.map(Stream.runCollect(bridge.observe(taskId)), Array.from))
const attempts = Effect.flatMap(Scripted.Scripted, (scripted) => scripted.attempts)
const commands = Effect.flatMap(Scripted.Scripted, (scripted) => scripted.commands)
const test = (name, layer, body) => it.live(name, () => VirtualTime.run(Effect.provide(Effect.gen(body), layer)))

describe("Scripted", () => {
  const plan = {
    events,
    ws: [[Script.send(2), Script.delay("3 seconds"), Script.drop], [Script.status(403)]],
    sse: [[Script.replay(), Script.send(1), Script.garbage()]]
  }

  it.effect("lists the same attempts on TestClock as in virtual time", () =>
    Effect.gen(function*() {
      const program = Effect.provide(Effect.zip(collect(), attempts), Scripted.layer(plan))
      const fiber = yield* Effect.fork(program)
      yield* TestClock.adjust("1 minute")
      const [got, made] = yield* Fiber.join(fiber)
      expect(got).toEqual(events)
      expect(made.map((a) => [a.transport, a.lastEventId])).toEqual([
        ["ws", undefined],
        ["ws", "2"],
        ["sse", "2"],
        ["poll", "3"]
      ])
      expect(made[1].at).toBeGreaterThanOrEqual(3500)
      expect(made[1].at).toBeLessThanOrEqual(3600)
      expect(yield* VirtualTime.run(program)).toEqual([got, made])
    }))

  const down = ({ at }) => at < 3_600_000 ? [Script.drop] : undefined
  test("sits out an hour of outage", Scripted.layer({ events, ws: down, sse: down, poll: down }), function*() {
    expect(yield* collect()).toEqual(events)
    expect((yield* attempts).length).toBeGreaterThan(600)
    expect(yield* Clock.currentTimeMillis).toBeLessThan(3_606_001)
  })

  const mux = [[Script.send(1), Script.silence], [Script.delay(3000), Script.delay(3000), Script.serve]]
  test("gives a scripted mux deadlines of its own", Scripted.layer({ events, mux }), function*() {
    expect(yield* collect()).toEqual(events)
    const made = yield* attempts
    expect(made.map((a) => [a.transport, Math.floor(a.at / 1000)])).toEqual([["mux", 0], ["mux", 60], ["ws", 65]])
  })

  test("answers 404 for a task without events", Scripted.layer({ events }), function*() {
    expect(yield* Effect.flip(collect("other"))).toMatchObject({ status: 404, code: "TASK_NOT_FOUND" })
  })

  test("keeps an unfinished task's link alive", Scripted.layer({ events: events.slice(0, 2) }), function*() {
    yield* Effect.timeoutOption(collect(), "1 hour")
    expect(yield* attempts).toHaveLength(1)
    expect(yield* (yield* Scripted.Scripted).open).toBe(0)
  })

  test("scripts commands", Scripted.layer({ events, commands: [[Script.status(503)], [Script.silence]] }), function*() {
    const bridge = yield* TaskBridge.TaskBridge
    expect(yield* bridge.start({ taskType: "x" })).toMatchObject({ taskId: "t", deduplicated: false })
    expect((yield* commands).map(({ at }) => Math.floor(at / 1000))).toEqual([0, 0, 31])
  })
})

describe("Stub", () => {
  it.effect("gives a list that has no terminal event, and ends", () =>
    Effect.gen(function*() {
      expect(yield* collect()).toEqual(events.slice(0, 3))
    }).pipe(Effect.provide(Stub.layer(events.slice(0, 3)))))

  const asking = History.make("t", [History.suspended("s"), History.actionAccepted("s"), History.completed(7)])
  it.effect("waits at a suspension for the app's action", () =>
    Effect.gen(function*() {
      const bridge = yield* TaskBridge.TaskBridge
      const onSuspension = () => Effect.succeed({ actionType: "approve" })
      expect(yield* bridge.run({ taskType: "x" }, { onSuspension })).toBe(7)
      expect(yield* commands).toMatchObject([{ name: "start" }, { name: "submitAction", request: { suspendId: "s" } }])
    }).pipe(Effect.provide(Stub.layer(asking, { awaitActions: true }))))
})

describe("controllable Layers", () => {
  const dropOnce = Scripted.layer({ events, ws: [[Script.send(1), Script.drop]] })

  test("a closed gate holds the retry back", [dropOnce, TestGate.layer({ open: false })], function*() {
    const gate = yield* TestGate.TestGate
    const fiber = yield* Effect.fork(collect())
    yield* Effect.sleep("1 hour")
    expect([yield* gate.waiting, (yield* attempts).length]).toEqual([1, 1])
    yield* gate.open
    expect([yield* Fiber.join(fiber), yield* gate.waiting]).toEqual([events, 0])
  })

  const expiring = Scripted.layer({ events, ws: [[Script.status(401)], [Script.delay(1000), Script.drop]] })
  test("the token changes on a refresh and on rotation", [expiring, TestAuth.layer()], function*() {
    const auth = yield* TestAuth.TestAuth
    yield* Effect.zip(collect(), Effect.delay(auth.rotate, 500), { concurrent: true })
    expect((yield* attempts).map((a) => a.authorization)).toEqual([1, 2, 3].map((n) => `Bearer token-${n}`))
    expect(yield* auth.refreshes).toBe(1)
    yield* auth.fail("Rejected")
    expect((yield* Effect.flip(collect()))._tag).toBe("AuthError")
  })

  test("the store fails until it is healed", [Scripted.layer({ events }), TestStore.layer()], function*() {
    const store = yield* TestStore.TestStore
    yield* store.fail(["save"], "Full")
    expect(yield* Effect.flip(collect())).toMatchObject({ _tag: "CheckpointError", reason: "Full" })
    expect(yield* store.writes).toBe(0)
    yield* store.heal
    expect([yield* collect(), (yield* store.entries).size]).toEqual([events, 0])
  })
})
