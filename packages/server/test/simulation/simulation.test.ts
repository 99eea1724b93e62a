import { expect, it } from "vitest"
import { moments } from "./programs.js"
import { simulate } from "./simulate.js"

it("ends every task once and leaves nothing behind, in 500 cases that reach every kind of fault", () => {
  const counts = simulate(0, 500)
  const faults = ["refuse", "loseAnswer", "late", "pause", "crashBefore", "crashAfter"]
  const wanted = [
    ...faults.flatMap((fault) => ["read", "append", "commit", "submit", "lease"].map((call) => `${fault} at ${call}`)),
    ...["answer", "expiry", "cancel"].flatMap((what) => moments.map((at) => `${what} ${at} parking, with a crash`))
  ]
  expect(Object.keys(counts)).toEqual(expect.arrayContaining(wanted))
}, 120_000)

it("plays the same history for the same seed", () => {
  expect(simulate(500, 20)).toEqual(simulate(500, 20))
})
