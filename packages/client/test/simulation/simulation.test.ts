import { expect, it } from "vitest"
import { hedgedCases } from "./cases.js"
import { runSimulation } from "./simulate.js"

const count = 250

it.each([1, 2, 3, 4, 5, 6, 7, 8])(`every promise holds in ${count} random cases from seed %i`, async (seed) => {
  const { attempts, cases, crashes } = await runSimulation(seed, count)
  expect(cases).toBe(count)
  // The cases must be hard ones.
  expect(attempts).toBeGreaterThan(2.5 * count)
  expect(crashes).toBeGreaterThan(count / 2)
}, 300_000)

it(`every promise holds in ${count} random cases with polls beside slow links`, async () => {
  const { crashes, hedges } = await runSimulation(9, count, { cases: hedgedCases })
  expect(hedges).toBeGreaterThan(count)
  expect(crashes).toBeGreaterThan(count / 2)
}, 300_000)
