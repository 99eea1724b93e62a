// The promises that random cases reach too seldom, or do not pin down.
import { CheckpointStore, TaskBridge } from "@effect-taskbridge/client"
import { History, Script, Scripted, TestAuth, TestGate, TestStore } from "@effect-taskbridge/testing"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import * as Stream from "effect/Stream"
import { describe, expect, it } from "vitest"
import { attempts, events, observe, play, run } from "./support.js"

const drops = (count) => Array(count).fill([Script.drop])
const upTo = (count) => (stream) => Stream.take(stream, count)
const storedCursors = Effect.flatMap(
  TestStore.TestStore,
  (store) =>
    Effect.map(store.entries, (entries) => [...entries.values()].map((text) => JSON.parse(text).data.lastEventId))
)

describe("fallback", () => {
  const down = { ws: drops(3), sse: drops(3), poll: drops(1) }
  const garbage = () => [Script.garbage()]

  it.each([
    ["ProgressiveSticky tries 3, 3 and 1, then the top", down, {}, "ws ws ws sse sse sse poll ws"],
    ["FastCycle tries each once in a round", down, { strategy: "FastCycle" }, "ws sse poll ws sse poll"],
    [
      "a refusal or a mute link moves on at once",
      { ws: [[Script.status(403)]], sse: [[Script.silence]] },
      {},
      "ws sse poll"
    ],
    [
      "progress restores the attempts",
      { ws: [...drops(2), [Script.send(1)], ...drops(3)] },
      {},
      "ws ws ws ws ws ws sse"
    ],
    ["garbage is read again by the next transport", { ws: garbage, sse: garbage }, {}, "ws sse poll"],
    [
      "upgradeAfter goes back to the best",
      { ws: garbage, sse: [[Script.send(2), Script.silence]] },
      { upgradeAfter: 9000 },
      "ws sse ws sse"
    ]
  ])("%s", async (_, plan, options, path) => {
    expect(await play(plan, options)).toMatchObject({ path, got: events })
  })

  it("garbage at one place on every transport is a decode error that leaves the checkpoint", () => {
    const plan = { events, ws: [[Script.send(2), Script.garbage()]], sse: garbage, poll: garbage }
    return run([Scripted.layer(plan), TestStore.layer()], function*() {
      expect(yield* observe()).toMatchObject({ ids: ["1", "2"], error: { _tag: "DecodeError", reason: "Frame" } })
      expect(yield* storedCursors).toEqual(["2"])
    })
  })

  it("a blocked transport is remembered for five minutes", () =>
    run(Scripted.layer({ events, ws: [[Script.silence]] }), function*() {
      for (const pause of [0, 299_000, 2000]) yield* Effect.delay(observe(), pause)
      expect((yield* attempts).map(({ transport }) => transport)).toEqual(["ws", "sse", "sse", "ws"])
    }))

  it("a transport that was only remembered as blocked is tried before a refusal is fatal", () => {
    const plan = { events, ws: [[Script.silence]], sse: [[Script.serve], [Script.status(403)]] }
    return run(Scripted.layer(plan, { transports: ["ws", "sse"] }), function*() {
      yield* observe()
      expect((yield* observe()).got).toEqual(events)
    })
  })
})

describe("order", () => {
  it("ids without an order survive a replay from further back than they are remembered", async () => {
    const long = History.ofLength("t", 9000).map((event) => ({ ...event, eventId: `id-${event.eventId}` }))
    const { ids } = await play({
      events: long,
      ws: [[Script.send(8990), Script.drop], [Script.replay(), Script.serve]]
    })
    expect(ids.join()).toBe(long.map(({ eventId }) => eventId).join())
  })

  it("an event of another task neither arrives nor moves the cursor", async () => {
    const foreign = History.ofLength("other", 50).slice(-2)
    const outcome = await play({ ws: [[Script.send(1), Script.frames(...foreign), Script.drop]] })
    expect([outcome.got, outcome.attempts[1].lastEventId]).toEqual([events, "1"])
  })
})

describe("checkpoints", () => {
  it("an explicit cursor wins over the stored one, which wins over the beginning", () =>
    run(Scripted.layer({ events }), function*() {
      yield* observe({}, upTo(2))
      for (const options of [{ checkpoint: "none" }, {}, { lastEventId: "4" }, { fromBeginning: true }]) {
        yield* observe(options, upTo(1))
      }
      expect((yield* attempts).map(({ lastEventId }) => lastEventId)).toEqual([
        undefined,
        undefined,
        "1",
        "4",
        undefined
      ])
    }))

  const paced = [[...events.slice(1).flatMap(() => [Script.send(1), Script.delay(10)]), Script.silence]]

  it("durable writes are coalesced, and lag by 100 ms at most", () =>
    run([Scripted.layer({ events, ws: paced }), TestStore.layer({ writeInterval: 100 })], function*() {
      yield* Effect.fork(observe())
      yield* Effect.sleep(101)
      expect([yield* storedCursors, yield* (yield* TestStore.TestStore).writes]).toEqual([["5"], 2])
    }))

  it("a store can hurry a write that is waiting", () => {
    const hurried = Layer.effect(
      CheckpointStore.CheckpointStore,
      Effect.map(TestStore.TestStore, (store) => ({ ...store, hurry: Effect.sleep(45) }))
    )
    const client = Layer.provide(Scripted.layer({ events, ws: paced }), hurried)
    return run(Layer.provideMerge(client, TestStore.layer({ writeInterval: 100 })), function*() {
      yield* Effect.fork(observe())
      yield* Effect.sleep(46)
      expect(yield* storedCursors).toEqual(["5"])
    })
  })

  it("a write that fails once within the task's last batch loses none of that batch", () => {
    let saves = 0
    const flaky = Layer.effect(
      CheckpointStore.CheckpointStore,
      Effect.map(TestStore.TestStore, (store) => ({
        ...store,
        save: (key, text) =>
          Effect.zipRight(++saves === 2 ? store.fail() : store.heal, Effect.ensuring(store.save(key, text), store.heal))
      }))
    )
    const client = Layer.provide(Scripted.layer({ events }), flaky)
    return run(Layer.provideMerge(client, TestStore.layer()), function*() {
      const [first, second] = [yield* observe(), yield* observe()]
      expect([first.error?._tag, [...first.got, ...second.got]]).toEqual(["CheckpointError", events])
    })
  })

  it.each([
    ["at the gate", [Script.send(1), Script.drop]],
    ["on a quiet link", [Script.send(1), Script.silence]]
  ])("a write that fails in the background ends the stream, %s too", (_, script) => {
    const store = TestStore.layer({ writeInterval: 100, latency: 10 })
    return run([Scripted.layer({ events, ws: [script] }), store, TestGate.layer({ open: false })], function*() {
      yield* (yield* TestStore.TestStore).fail(["save"])
      expect((yield* Effect.timeout(observe(), "1 second")).error._tag).toBe("CheckpointError")
    })
  })
})

describe("suspensions", () => {
  const asking = History.make("t", [
    History.started,
    History.suspended("s"),
    History.message("a"),
    History.message("b")
  ])
  const restart = Effect.map(observe({}, Stream.interruptAfter("1 second")), ({ ids }) => ids)

  it("an open one comes again after every restart, until its action is accepted", () =>
    run(Scripted.layer({ events: asking }), function*() {
      expect([yield* restart, yield* restart, yield* restart]).toEqual([
        ["1", "2", "3", "4"],
        ["2", "3", "4"],
        ["2", "3", "4"]
      ])
      yield* (yield* TaskBridge.TaskBridge).submitAction("t", { suspendId: "s", actionType: "approve" })
      expect([yield* restart, yield* restart]).toEqual([["3", "4"], []])
    }))

  it.each([{ fromBeginning: true }, { lastEventId: "1" }])(
    "one that was answered comes again only on request: %o",
    (options) =>
      run(Scripted.layer({ events: asking }), function*() {
        yield* restart
        yield* (yield* TaskBridge.TaskBridge).submitAction("t", { suspendId: "s", actionType: "approve" })
        expect((yield* observe(options, Stream.interruptAfter("1 second"))).ids).toContain("2")
      })
  )

  it("an action that is accepted while the task ends leaves no checkpoint", () => {
    const ended = [...asking, ...History.make("t", [{ ...History.completed(), eventId: "5" }])]
    const plan = { events: ended, ws: [[Script.send(4), Script.silence]], commands: [[Script.delay(5)]] }
    return run([Scripted.layer(plan), TestStore.layer({ latency: 10 })], function*() {
      yield* restart
      const bridge = yield* TaskBridge.TaskBridge
      const action = yield* Effect.fork(bridge.submitAction("t", { suspendId: "s", actionType: "approve" }))
      yield* observe({ lastEventId: "4" }).pipe(Effect.delay(6))
      yield* Fiber.join(action)
      expect(yield* storedCursors).toEqual([])
    })
  })
})

describe("auth and the gate", () => {
  it("a second 401 in a row is fatal", async () => {
    expect(await play({ ws: () => [Script.status(401)] }, {}, TestAuth.layer()))
      .toMatchObject({ path: "ws ws", error: { _tag: "AuthError", reason: "Rejected" } })
  })

  it("a token that expires again and again is refreshed each time", async () => {
    const { attempts, got } = await play({ ws: () => [Script.send(2), Script.status(401)] }, {}, TestAuth.layer())
    expect([got, attempts.map(({ authorization }) => authorization.at(-1))]).toEqual([events, ["1", "2", "3"]])
  })

  it("going offline shows during a Retry-After, and coming back does not cut it short", () => {
    const client = Scripted.layer({ events, ws: [[Script.status(429, { retryAfter: "30" })]] })
    return run([client, TestGate.layer({ connectivity: true })], function*() {
      const gate = yield* TestGate.TestGate
      const { events: stream, state } = yield* (yield* TaskBridge.TaskBridge).observation("t")
      const fiber = yield* Effect.fork(Stream.runDrain(stream))
      yield* Effect.delay(gate.close, 1000)
      expect(yield* Effect.delay(state.get, 1000)).toEqual({ _tag: "Offline" })
      yield* gate.open
      expect(yield* Effect.delay(state.get, 1000)).toMatchObject({ _tag: "WaitingToRetry", at: 30_000 })
      yield* Fiber.join(fiber)
      expect((yield* attempts).map(({ at }) => at)).toEqual([0, 30_000])
    })
  })
})

describe("ids with no order, beyond the remembered ones", () => {
  const drafts = Array.from({ length: 9100 }, (_, index) => ({ ...History.message("m"), eventId: `e${index}` }))
  const long = History.make("task-1", [...drafts, { ...History.completed(), eventId: "last" }])
  const texts = long.map((event) => JSON.stringify(event))
  const again = (...frames) => [Script.frames(...frames), Script.silence]

  it.each([
    ["a replay from the start repeats nothing", [again(...texts)]],
    ["a repeat of the first event alone loses nothing", Array(2).fill(again(texts[0], ...texts.slice(9000)))]
  ])(
    "%s",
    (_, later) =>
      run(Scripted.layer({ events: long, ws: [[Script.send(9000), Script.drop], ...later] }), function*() {
        const got = yield* Stream.runCollect((yield* TaskBridge.TaskBridge).observe("task-1"))
        expect(Array.from(got, ({ eventId }) => eventId).join()).toBe(long.map(({ eventId }) => eventId).join())
      })
  )
})
