import { expect, it } from "vitest"
import { relative } from "../src/parts/time.js"

const [second, minute, hour, day] = [1000, 60_000, 3_600_000, 86_400_000]

it.for([
  [2 * day - second, "in 2 d"],
  [day - second, "in 1 d"],
  [2 * hour - second, "in 2 h"],
  [2 * hour + 10 * minute, "in 2 h"],
  [minute - 100, "in 1 min"],
  [1900, "in 2 s"],
  [999, "just now"],
  [second - 2 * hour, "1 h ago"]
])("a time %d ms ahead reads as %j", ([ahead, words]) => {
  expect(relative(new Date(9 * day + ahead).toISOString(), 9 * day)).toBe(words)
})
