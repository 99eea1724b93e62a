// How long the client keeps at a transport, and at a task.
import { RetryPolicy } from "@effect-taskbridge/client"
import { Script, Scripted } from "@effect-taskbridge/testing"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { describe, expect, it } from "vitest"
import { attempts, events, observe, play, run } from "./support.js"

describe("the option attempts", () => {
  const down = Object.fromEntries(["ws", "sse", "poll"].map((name) => [name, Array(4).fill([Script.drop])]))

  it("sets single transports, and leaves the others to the strategy", async () => {
    const { path } = await play(down, { attempts: { ws: 4, poll: 2 } })
    expect(path).toBe("ws ws ws ws sse sse sse poll poll ws")
  })

  it.each([{ ws: 0 }, { ws: 1.5 }, { websocket: 2 }, 3, null])("refuses %j", (wrong) =>
    run(Scripted.layer({ events }), function*() {
      const { error } = yield* observe({ attempts: wrong })
      expect(error).toMatchObject({ _tag: "InputError", message: expect.stringContaining("attempts") })
    }))
})

describe("giving up by the length of the outage", () => {
  const policy = RetryPolicy.layer({ giveUp: ({ outage }) => Duration.greaterThanOrEqualTo(outage, "15 seconds") })
  const forAMinute = (script) => ({ at }) => at < 60_000 ? script : undefined

  it("goes on while the server serves idle connections and breaks each after 5 s", async () => {
    const ws = forAMinute([Script.heartbeat, Script.delay(5000), Script.drop])
    expect((await play({ ws }, { transports: ["ws"] }, policy)).got).toEqual(events)
  })

  it.each([
    ["cannot be reached", [Script.delay(4000), Script.drop]],
    ["drops each connection as soon as it has answered", [Script.heartbeat, Script.drop]]
  ])("stops when the server %s", async (_, script) => {
    expect((await play({ ws: forAMinute(script) }, { transports: ["ws"] }, policy)).error.reason).toBe("Network")
  })
})

describe.each([-3_600_000, 3_600_000])("when the wall clock steps by %i ms", (step) => {
  /** The step comes one second in, and leaves the monotonic nanoseconds alone. */
  const stepping = (effect) =>
    Effect.flatMap(Effect.clock, (clock) => {
      const date = () => clock.unsafeCurrentTimeMillis() + (clock.unsafeCurrentTimeMillis() >= 1000 ? step : 0)
      return Effect.withClock(effect, { ...clock, unsafeCurrentTimeMillis: date, currentTimeMillis: Effect.sync(date) })
    })

  it("a dead connection is found after the liveness time, no sooner and no later", () =>
    run(Scripted.layer({ events, ws: [[Script.send(1), Script.silence]] }), function*() {
      expect((yield* stepping(observe())).got).toEqual(events)
      expect(Math.floor(((yield* attempts)[1].at - step) / 500) * 500).toBe(60_500)
    }))

  it("the time that a policy is told stays true", () => {
    const told = []
    const policy = RetryPolicy.layer({
      schedule: RetryPolicy.linear({ base: 2000, jitter: 0 }),
      giveUp: ({ elapsed }) => (told.push(Duration.toMillis(elapsed)), false)
    })
    return run([Scripted.layer({ events, ws: [[Script.drop], [Script.drop]] }), policy], function*() {
      yield* stepping(observe())
      expect(told).toEqual([0, 2000])
    })
  })
})
