// A property of a retry schedule of your own, checked without waiting for it.
import { RetryPolicy } from "@effect-taskbridge/client"
import { Schedules } from "@effect-taskbridge/testing"
import * as Effect from "effect/Effect"
import * as FastCheck from "effect/FastCheck"
import * as Schedule from "effect/Schedule"
import { expect, it } from "vitest"

const schedule = RetryPolicy.exponential({ base: "200 millis", cap: "10 seconds" }).pipe(Schedule.upTo("1 minute"))

it("never hammers the server, and gives up after about a minute, whatever the jitter", () => {
  const property = FastCheck.property(FastCheck.integer(), (seed) => {
    const delays = Effect.runSync(Schedules.delays(schedule, { count: 1000, seed }))
    const total = delays.reduce((sum, delay) => sum + delay)
    expect(Math.min(...delays)).toBeGreaterThanOrEqual(200)
    expect(total).toBeGreaterThanOrEqual(60_000)
    expect(total).toBeLessThan(72_000)
  })
  FastCheck.assert(property, { seed: 1 })
})
