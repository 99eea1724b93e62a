import { expect, it } from "vitest"
import { runSimulation } from "./simulate.js"

const count = 250

it.each([1, 2, 3, 4, 5, 6, 7, 8])(`every promise holds in ${count} random cases from seed %i`, async (seed) => {
  const { attempts, cases, crashes } = await runSimulation(seed, count)
  expect(cases).toBe(count)
  // The cases must be hard ones.
  expect(attempts).toBeGreaterThan(2.5 * count)
  expect(crashes).toBeGreaterThan(count / 2)
}, 300_000)
