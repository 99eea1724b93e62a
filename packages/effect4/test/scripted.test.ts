import { RetryPolicy } from "@effect-taskbridge/effect4"
import { History, Script, Scripted } from "@effect-taskbridge/effect4/testing"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Stream from "effect/Stream"
import * as TestClock from "effect/testing/TestClock"
import { describe, expect, it } from "vitest"
import { runOnEffect3, samplePlans } from "../../e2e/test/support/scriptedRuns.js"
import { afterADay, idsOf, onTestClock } from "./support.js"

const events = History.ofLength("task-1", 5)

describe("a scripted run on TestClock", () => {
  it.each([
    ["the usual chain", ["ws", "sse", "poll"], {}],
    ["mux and polls", ["mux", "poll"], {}],
    ["hedged polls", ["ws", "sse", "poll"], { hedgeAfter: "500 millis" }]
  ] as const)("makes the attempts of the Effect 3 kit at the same times, with %s", async (_, transports, more) => {
    let delayed = 0
    for (const [seed, plan] of samplePlans(20, transports).entries()) {
      const options = { seed, transports, ...more }
      const run = await onTestClock(Scripted.layer(plan as Scripted.Plan, options), function*(bridge) {
        const events = yield* afterADay(Stream.runCollect(bridge.observe("task-1")))
        const scripted = yield* Scripted.Scripted
        expect(yield* scripted.open).toBe(0)
        return { events, attempts: yield* scripted.attempts }
      })
      expect(run, JSON.stringify({ ...plan, events: plan.events.length })).toEqual(await runOnEffect3(plan, options))
      if (run.attempts.some(({ at }) => at > 0)) delayed++
    }
    expect(delayed).toBeGreaterThan(8)
  })

  it("falls back, drops repeats and waits as long as Retry-After says", () => {
    const scripted = Scripted.layer({
      events,
      ws: [[Script.send(2), Script.drop], [Script.status(403)]],
      sse: [[Script.status(429, { retryAfter: "3" })], [Script.replay(), Script.serve]]
    })
    const policy = RetryPolicy.layer({ schedule: RetryPolicy.exponential({ jitter: 0 }) })
    return onTestClock(Layer.merge(scripted, policy), function*(bridge) {
      expect(yield* afterADay(idsOf(bridge.observe("task-1")))).toEqual(["1", "2", "3", "4", "5"])
      const attempts = yield* (yield* Scripted.Scripted).attempts
      expect(attempts.map(({ lastEventId, transport }) => [transport, lastEventId]))
        .toEqual([["ws", undefined], ["ws", "2"], ["sse", "2"], ["sse", "2"]])
      expect(attempts[3]!.at - attempts[2]!.at).toBe(3000)
    })
  })

  it("gets through with a consumer that yields, if the clock moves in steps", () =>
    onTestClock(Scripted.layer({ events, ws: [[Script.send(3), Script.drop], [Script.drop]] }), function*(bridge) {
      const slow = idsOf(Stream.tap(bridge.observe("task-1"), () => Effect.replicateEffect(Effect.yieldNow, 5)))
      expect(yield* Effect.raceFirst(slow, Effect.forever(TestClock.adjust("100 millis")))).toHaveLength(5)
    }))

  it("retries a command with the same id, and times out a silent one", () =>
    onTestClock(Scripted.layer({ events, commands: [[Script.silence], [Script.status(503)]] }), function*(bridge) {
      expect((yield* afterADay(bridge.start({ taskType: "report" }))).taskId).toBe("task-1")
      const commands = yield* (yield* Scripted.Scripted).commands
      expect(commands.map(({ request }) => request)).toEqual(Array(3).fill(commands[0]!.request))
      expect(commands[1]!.at).toBeGreaterThanOrEqual(30_500)
      expect(commands[1]!.at).toBeLessThanOrEqual(30_600)
    }))

  it("answers a task that it does not hold with a 404", () =>
    onTestClock(Scripted.layer({ events }), function*(bridge) {
      expect(yield* Effect.flip(bridge.cancel("other"))).toMatchObject({ _tag: "ServerError", reason: "NotFound" })
    }))
})
