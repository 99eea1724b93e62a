import { FailureClassifier, RetryPolicy, TaskBridge } from "@effect-taskbridge/client"
import { Schedules, Script, Scripted, TestGate } from "@effect-taskbridge/testing"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as fc from "effect/FastCheck"
import * as Fiber from "effect/Fiber"
import * as Schedule from "effect/Schedule"
import { describe, expect, it } from "vitest"
import { attempts, events, forAll, observe, play, run } from "./support.js"

const delays = (schedule, count, seed?) => Effect.runSync(Schedules.delays(schedule, { count, seed }))
const exact = (options?) => RetryPolicy.layer({ schedule: RetryPolicy.exponential({ jitter: 0 }), ...options })
const transport = fc.constantFrom("mux", "ws", "sse", "poll")
const failure = fc.constantFrom(Script.drop, ...[200, 408, 429, 500, 502, 503].map((status) => Script.status(status)))

describe("the schedules", () => {
  const shape = {
    base: fc.nat(10_000),
    cap: fc.nat(100_000),
    jitter: fc.constantFrom(0, 0.2, 1),
    factor: fc.constantFrom(1, 1.5, 2, 10),
    // Beyond 1,024 retries, a power of two is Infinity.
    count: fc.oneof({ weight: 9, arbitrary: fc.nat(40) }, fc.constant(1100)),
    seed: fc.nat()
  }

  it.each([
    ["exponential", ({ base, factor }, retry) => base === 0 ? 0 : base * factor ** retry],
    ["linear", ({ base }, retry) => base * (retry + 1)]
  ])("%s keeps to its base, growth, cap and jitter at any count", (name, grown) =>
    forAll(60, shape, (given) => {
      const found = delays(RetryPolicy[name](given), given.count, given.seed)
      const outside = found.filter((delay, retry) => {
        const least = Math.min(grown(given, retry), given.cap)
        return !(delay >= least - 0.01 && delay <= least * (1 + given.jitter) + 0.01)
      })
      expect([found.length, outside]).toEqual([given.count, []])
    }))

  it("the default is 500 ms doubling to 5 s, and its jitter fills the 20 %", () => {
    expect(delays(RetryPolicy.exponential({ jitter: 0 }), 6)).toEqual([500, 1000, 2000, 4000, 5000, 5000])
    const capped = delays(RetryPolicy.make().schedule, 500).slice(4)
    expect(new Set(capped.map((delay) => Math.floor(delay / 100)))).toEqual(
      new Set([50, 51, 52, 53, 54, 55, 56, 57, 58, 59])
    )
  })

  it("a list ends with its schedule, which sees time pass", () => {
    expect(delays(Schedule.upTo(Schedule.spaced(400), 1000), 99)).toEqual([400, 400, 400])
  })
})

describe("the client", () => {
  it("the same seed gives the same delays, and another seed others", () =>
    forAll(10, { seed: fc.nat() }, async ({ seed }) => {
      const waits = async (seed) =>
        (await play({ ws: Array(5).fill([Script.drop]) }, { seed, transports: ["ws"] })).waits
      expect(await waits(seed)).toEqual(delays(RetryPolicy.exponential(), 5, seed))
      expect(await waits(seed + 1)).not.toEqual(delays(RetryPolicy.exponential(), 5, seed))
    }))

  const links = {
    nothing: { steps: [] },
    heartbeat: { steps: [Script.heartbeat] },
    repeats: { steps: [Script.replay()] },
    brief: { steps: [Script.heartbeat, Script.delay(9000), Script.heartbeat], lasts: 9000 },
    lasting: { steps: [Script.heartbeat, Script.delay(11_000)], lasts: 11_000, progress: true },
    event: { steps: [Script.send(1)], progress: true }
  }
  const kinds = fc.array(fc.constantFrom(...Object.keys(links)), { minLength: 3, maxLength: 5 })

  it("the delay starts anew after an event or a link that stayed up, and after nothing else", () =>
    forAll(80, { transport, failure, kinds }, async ({ failure, kinds, transport }) => {
      const scripts = kinds.map((kind) => [...links[kind].steps, failure])
      const { got, waits } = await play({ [transport]: scripts }, { transports: [transport] }, exact())
      let streak = 0
      const expected = kinds.map((kind) => {
        if (links[kind].progress) streak = 0
        return (links[kind].lasts ?? 0) + Math.min(500 * 2 ** streak++, 5000)
      })
      expect([waits, got]).toEqual([expected, events])
    }))

  it("the gate comes before the delay", () =>
    forAll(20, { transport, failure, closedFor: fc.integer({ min: 1, max: 1e7 }) }, (given) => {
      const client = Scripted.layer(
        { events, [given.transport]: [[given.failure]] },
        { transports: [given.transport] }
      )
      return run([client, exact(), TestGate.layer({ open: false })], function*() {
        const fiber = yield* Effect.fork(observe())
        yield* Effect.delay((yield* TestGate.TestGate).open, given.closedFor)
        expect((yield* Fiber.join(fiber)).got).toEqual(events)
        expect((yield* attempts).map(({ at }) => at)).toEqual([0, given.closedFor + 500])
      })
    }))

  const fatal = fc.constantFrom([403, "TASK_OWNERSHIP_ERROR"], [404, "TASK_NOT_FOUND"], [410, undefined])

  it("a fatal error is never retried, on this transport or another, and does not wait at the gate", () =>
    forAll(30, { transport, fatal, sent: fc.nat(3) }, async ({ fatal: [status, code], sent, transport }) => {
      const plan = { [transport]: [[Script.send(sent), Script.status(status, { code })]] }
      const outcome = await play(plan, { transports: [transport, "poll", "sse"] }, TestGate.layer({ open: false }))
      expect(outcome).toMatchObject({ path: transport, error: { status }, got: events.slice(0, sent) })
    }))

  it("any other 4xx is tried once on each transport, and once as a command", () =>
    forAll(
      20,
      { status: fc.integer({ min: 400, max: 499 }).filter((s) => ![401, 408, 410, 429].includes(s)) },
      (given) => {
        const refuse = () => [Script.status(given.status)]
        return run(Scripted.layer({ events, ws: refuse, sse: refuse, poll: refuse, commands: refuse }), function*() {
          expect((yield* observe()).error).toMatchObject(given)
          expect(yield* Effect.flip((yield* TaskBridge.TaskBridge).cancel("t"))).toMatchObject(given)
          expect([(yield* attempts).length, (yield* (yield* Scripted.Scripted).commands).length]).toEqual([3, 1])
        })
      }
    ))

  it("a classifier decides what is fatal", async () => {
    expect(await play({ ws: [[Script.drop]] }, {}, FailureClassifier.layer(() => false)))
      .toMatchObject({ path: "ws", error: { reason: "Network" } })
    expect(
      await play({ ws: [[Script.status(404, { code: "TASK_NOT_FOUND" })]] }, {}, FailureClassifier.layer(() => true))
    )
      .toMatchObject({ path: "ws ws", got: events })
  })

  const limits = {
    streamRetries: (count) => ({ streamRetries: count }),
    giveUp: (count) => ({ giveUp: ({ retries }) => retries >= count }),
    elapsed: (count) => ({
      schedule: Schedule.spaced(1000),
      giveUp: ({ elapsed }) => Duration.toSeconds(elapsed) >= count
    }),
    schedule: (count) => ({ schedule: Schedule.recurs(count) })
  }
  const limit = fc.constantFrom(...Object.keys(limits))

  it("each kind of limit allows just so many retries, and then gives the last error", () =>
    forAll(40, { transport, limit, count: fc.nat(7) }, async ({ count, limit, transport }) => {
      const plan = { [transport]: ({ index }) => [Script.status(503, { code: `TRY_${index}` })] }
      const { attempts, error } = await play(plan, { transports: [transport] }, exact(limits[limit](count)))
      expect([attempts.length, error.code]).toEqual([count + 1, `TRY_${count}`])
    }))

  it("progress restores the limit", async () => {
    const { got, waits } = await play({ ws: () => [Script.send(1), Script.drop] }, {}, exact({ streamRetries: 1 }))
    expect([got, waits]).toEqual([events, [500, 500, 500, 500, 500]])
  })

  it("a command is retried 3 times, or as the policy says, with one id", () =>
    forAll(
      15,
      { failure, commandRetries: fc.option(fc.nat(6), { nil: undefined, freq: 2 }) },
      (given) =>
        run([Scripted.layer({ events, commands: () => [given.failure] }), exact(given)], function*() {
          yield* Effect.flip((yield* TaskBridge.TaskBridge).start({ taskType: "x" }))
          const ids = (yield* (yield* Scripted.Scripted).commands).map(({ request }) => request.clientRequestId)
          expect([ids.length, new Set(ids).size]).toEqual([(given.commandRetries ?? 3) + 1, 1])
        })
    ))
})
