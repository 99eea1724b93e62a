import { it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import { describe, expect } from "vitest"
import { history } from "./harness.js"
import { Shell, shells } from "./shells.js"
import { wires } from "./wires.js"

export const events = history("t")

export const after = (cursor, all = events) => all.slice(all.findIndex(({ eventId }) => eventId === cursor) + 1)

export const healthy = async (link) => link.send(after((await link.accept()).cursor))

/** Asserts the waits between links, each with its 20 % of jitter. */
export const expectWaits = (links, waits) => {
  const found = links.slice(1).map((link, index) => link.at - links[index].at)
  expect(found.map((wait, index) => wait >= waits[index] && wait <= waits[index] * 1.2 ? waits[index] : wait))
    .toEqual(waits)
}

/** Runs each fault on each shell and transport, but for those in its `except`. */
export const runFaults = (faults) =>
  describe.each(Object.keys(shells))("%s", (shell) => {
    for (const transport of Object.keys(wires)) {
      for (const { except = [], kind, run } of faults) {
        if (except.includes(shell) || except.includes(transport)) continue
        const test = Effect.provideService(Effect.gen(() => run(transport)), Shell, shells[shell])
        it.scoped(`${transport}: ${kind}`, () => test)
      }
    }
  })
