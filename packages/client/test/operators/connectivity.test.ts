import {
  LifecycleMonitor,
  NetworkMonitor,
  RecoveryRule,
  RetryGate,
  RetryPolicy,
  TaskBridge,
  Transport
} from "@effect-taskbridge/client"
import { History, Script, Scripted } from "@effect-taskbridge/testing"
import { describe, expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import * as Stream from "effect/Stream"
import * as SubscriptionRef from "effect/SubscriptionRef"
import * as TestClock from "effect/TestClock"
import { range, record, settle } from "./support.js"

const events = History.ofLength("t", 4)
const stalls = [Script.send(1), Script.silence]

/** An observation that has not been run yet, on a device whose network and page the test controls. */
const setUp = (plan, { online = true, policy = {}, rule = {}, visible = true } = {}) =>
  Effect.gen(function*() {
    const network = yield* SubscriptionRef.make(online)
    const page = yield* SubscriptionRef.make(visible)
    const context = yield* Layer.build(
      Scripted.layer({ events, ...plan }).pipe(
        Layer.provide([
          RetryGate.layerConnectivity(rule),
          RetryPolicy.layer({ schedule: RetryPolicy.exponential({ jitter: 0 }), ...policy })
        ]),
        Layer.provide([
          Layer.succeed(NetworkMonitor.NetworkMonitor, { online: network.changes }),
          Layer.succeed(LifecycleMonitor.LifecycleMonitor, { visible: page.changes })
        ])
      )
    )
    const [bridge, scripted] = yield* Effect.provide(Effect.all([TaskBridge.TaskBridge, Scripted.Scripted]), context)
    const observation = yield* bridge.observation("t")
    return {
      bridge,
      scripted,
      observation,
      states: (yield* record(observation.state.changes)).values,
      run: record(Stream.map(observation.events, (event) => event.eventId)),
      times: Effect.map(scripted.attempts, (attempts) => attempts.map(({ at }) => at)),
      setOnline: (value) => Effect.andThen(SubscriptionRef.set(network, value), settle),
      setVisible: (value) => Effect.andThen(SubscriptionRef.set(page, value), settle)
    }
  })

describe("the connection state", () => {
  it.scoped("goes through every state in order", () =>
    Effect.gen(function*() {
      const handshake = [Script.frames(Transport.opened), Script.delay(10), Script.send(1), Script.delay(10)]
      const { run, setOnline, states } = yield* setUp({
        ws: [[...handshake, Script.drop], stalls, [Script.status(403)]]
      })
      const { values } = yield* run
      yield* TestClock.adjust(1000)
      yield* setOnline(false)
      yield* setOnline(true)
      expect(states).toEqual([
        { _tag: "Idle" },
        { _tag: "Opening", transport: "ws" },
        { _tag: "Authenticating", transport: "ws" },
        { _tag: "Connected", transport: "ws" },
        { _tag: "WaitingToRetry", at: 520, error: expect.objectContaining({ reason: "Network" }) },
        { _tag: "Opening", transport: "ws" },
        { _tag: "Connected", transport: "ws" },
        { _tag: "Offline" },
        { _tag: "Opening", transport: "ws" },
        { _tag: "Opening", transport: "sse" },
        { _tag: "Connected", transport: "sse" },
        { _tag: "Closed", cause: "Finished" }
      ])
      expect(values).toEqual(["1", "2", "3", "4"])
    }))

  it.scoped("gives a late reader the current value first, and says when the consumer left", () =>
    Effect.gen(function*() {
      const { observation, run } = yield* setUp({ ws: [stalls] })
      const { fiber } = yield* run
      const late = yield* record(observation.state.changes)
      yield* Fiber.interrupt(fiber)
      yield* settle
      expect(late.values).toEqual([{ _tag: "Connected", transport: "ws" }, { _tag: "Closed", cause: "Stopped" }])
    }))

  it.scoped("closes with the error that ended the stream", () =>
    Effect.gen(function*() {
      const { observation, run } = yield* setUp({ events: [] })
      const error = yield* Effect.flip(Fiber.join((yield* run).fiber))
      expect([error.reason, yield* observation.state.get]).toEqual(["NotFound", { _tag: "Closed", cause: error }])
    }))
})

describe("the network", () => {
  it.scoped("missing from the start, allows no attempt until it comes", () =>
    Effect.gen(function*() {
      const { run, setOnline, states, times } = yield* setUp({}, { online: false })
      yield* run
      yield* TestClock.adjust(60_000)
      expect(states).toEqual([{ _tag: "Idle" }, { _tag: "Offline" }])
      yield* setOnline(true)
      expect(yield* times).toEqual([60_000])
    }))

  it.scoped("going drops the link, and uses up no attempt of the transport or the policy", () =>
    Effect.gen(function*() {
      const ws = range(1, 5).map(() => [Script.silence])
      const { run, scripted, setOnline } = yield* setUp({ ws }, { policy: { streamRetries: 0 } })
      const { values } = yield* run
      for (let outage = 0; outage < ws.length; outage++) {
        yield* setOnline(false)
        expect(yield* scripted.open).toBe(0)
        yield* TestClock.adjust(100_000)
        yield* setOnline(true)
      }
      expect((yield* scripted.attempts).map(({ at, transport }) => [at, transport]))
        .toEqual(range(0, 5).map((n) => [n * 100_000, "ws"]))
      expect(values).toHaveLength(4)
    }))

  it.scoped("returning cuts a backoff short", () =>
    Effect.gen(function*() {
      const policy = { schedule: RetryPolicy.linear({ base: "1 hour", cap: "1 hour" }) }
      const { observation, run, setOnline, times } = yield* setUp({ ws: [[Script.drop]] }, { policy })
      yield* run
      yield* setOnline(false)
      expect(yield* observation.state.get).toEqual({ _tag: "Offline" })
      yield* TestClock.adjust(50)
      yield* setOnline(true)
      expect(yield* times).toEqual([0, 50])
    }))

  it.scoped("returning does not cut short the wait that the server asked for, and being offline shows meanwhile", () =>
    Effect.gen(function*() {
      const { observation, run, setOnline, times } = yield* setUp({ ws: [[Script.status(429, { retryAfter: "30" })]] })
      yield* run
      yield* setOnline(false)
      const whileAway = yield* observation.state.get
      yield* TestClock.adjust(10_000)
      yield* setOnline(true)
      const afterReturn = yield* observation.state.get
      yield* TestClock.adjust(60_000)
      expect(yield* times).toEqual([0, 30_000])
      expect([whileAway, afterReturn]).toMatchObject([{ _tag: "Offline" }, { _tag: "WaitingToRetry", at: 30_000 }])
    }))

  it.scoped("is waited for by a command", () =>
    Effect.gen(function*() {
      const { bridge, scripted, setOnline } = yield* setUp({}, { online: false })
      const fiber = yield* Effect.fork(bridge.cancel("t"))
      yield* TestClock.adjust(600_000)
      yield* setOnline(true)
      yield* Fiber.join(fiber)
      expect((yield* scripted.commands).map(({ at }) => at)).toEqual([600_000])
    }))
})

describe("a hidden page", () => {
  it.scoped("keeps its link by default", () =>
    Effect.gen(function*() {
      const { run, scripted, setVisible, times } = yield* setUp({ ws: [stalls] })
      yield* run
      yield* setVisible(false)
      expect(yield* scripted.open).toBe(1)
      yield* setVisible(true)
      expect(yield* times).toEqual([0])
    }))

  it.scoped("cuts a backoff short when it shows again", () =>
    Effect.gen(function*() {
      const { run, setVisible, times } = yield* setUp({ ws: [[Script.drop]] }, { visible: false })
      yield* run
      yield* TestClock.adjust(50)
      yield* setVisible(true)
      expect(yield* times).toEqual([0, 50])
    }))

  it.scoped("lets go of its link if that was chosen, still sends commands, and resumes from its cursor", () =>
    Effect.gen(function*() {
      const { bridge, run, scripted, setVisible } = yield* setUp(
        { ws: [stalls] },
        { rule: { disconnectWhenHidden: true } }
      )
      const { values } = yield* run
      yield* setVisible(false)
      expect(yield* scripted.open).toBe(0)
      yield* bridge.cancel("t")
      yield* TestClock.adjust(600_000)
      yield* setVisible(true)
      expect(yield* scripted.attempts).toMatchObject([{ at: 0 }, { at: 600_000, lastEventId: "1" }])
      expect(values).toEqual(["1", "2", "3", "4"])
    }))
})

describe("flapping", () => {
  const flap = (set) =>
    Effect.forEach(range(1, 100), (n) => Effect.andThen(set(n % 2 === 0), TestClock.adjust(200)), { discard: true })

  it.scoped("of the network makes few attempts, ends connected, and is forgotten after a calm", () =>
    Effect.gen(function*() {
      const { run, scripted, setOnline, times } = yield* setUp({ ws: () => [Script.heartbeat, Script.silence] })
      yield* run
      yield* flap(setOnline)
      yield* TestClock.adjust(8000)
      expect((yield* times).length).toBeLessThanOrEqual(8)
      expect(yield* scripted.open).toBe(1)
      yield* TestClock.setTime(70_000)
      yield* setOnline(false)
      yield* setOnline(true)
      expect((yield* times).at(-1)).toBe(70_000)
    }))

  it.scoped("of the page does not undo the backoff against a server that is down", () =>
    Effect.gen(function*() {
      const down = () => [Script.drop]
      const attemptsWith = (act) =>
        Effect.scoped(Effect.gen(function*() {
          const { run, setVisible, times } = yield* setUp({ ws: down, sse: down, poll: down })
          yield* run
          yield* act(setVisible)
          return (yield* times).length
        }))
      const calm = yield* attemptsWith(() => TestClock.adjust(20_000))
      expect(yield* attemptsWith(flap)).toBeLessThanOrEqual(2 * calm)
    }))
})

it("the recovery rule decides every change of conditions", () => {
  const conditions = [[true, true], [true, false], [false, true], [false, false]]
    .map(([online, visible]) => ({ online, visible }))
  const table = (options) =>
    conditions.map((before) => conditions.map((now) => RecoveryRule.decide(before, now, options)?.[0] ?? "-").join(""))
  // Rows are before and columns now: shown, hidden, offline, offline and hidden. D disconnects and R reconnects.
  expect(table()).toEqual(["--DD", "R-DD", "RR--", "RR--"])
  expect(table({ disconnectWhenHidden: true })).toEqual(["-DDD", "R---", "R---", "R---"])
})
