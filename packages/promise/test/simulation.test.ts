import { RetryPolicy } from "@effect-taskbridge/client"
import { Scripted } from "@effect-taskbridge/testing"
import { Layer, Random } from "effect"
import { describe, expect, it } from "vitest"
import { cases, hedgedCases } from "../../client/test/simulation/cases.js"
import { runSimulation } from "../../client/test/simulation/simulate.js"
import { asLayer } from "./asLayer.js"

const client = (plan, { seed, ...options }) =>
  asLayer({ baseUrl: "http://taskbridge.invalid", ...options }).pipe(
    Layer.provide(RetryPolicy.layer({})),
    Layer.provideMerge(Scripted.layerTransports(plan)),
    Layer.provideMerge(Layer.suspend(() => Layer.setRandom(Random.make(seed))))
  )

const count = Number(process.env.SIMULATION_CASES ?? 50)

describe.each([["faults", cases], ["slow connections", hedgedCases]])(`in ${count} random cases of %s`, (_, cases) => {
  it("every promise holds through crashes", async () => {
    const { attempts, crashes } = await runSimulation(21, count, { cases, client })
    expect(attempts).toBeGreaterThan(2 * count)
    expect(crashes).toBeGreaterThan(count / 2)
  }, 3000 * count)

  // What happens within one millisecond comes in the order of each shell's scheduler. That decides whether a write gets
  // in before a crash, and whether a hedge with no delay starts before the first frame. So those two are left out.
  it("the attempts, their times and the deliveries are those of the Effect client", async () => {
    const comparable = cases.filter(({ hedgeAfter }) => hedgeAfter !== 0).map((given) => ({ ...given, crashes: [] }))
    expect(await runSimulation(22, count, { cases: comparable, client }))
      .toEqual(await runSimulation(22, count, { cases: comparable }))
  }, 3000 * count)
})
