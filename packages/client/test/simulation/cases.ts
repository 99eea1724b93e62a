import { Arbitraries } from "@effect-taskbridge/testing"
import * as fc from "effect/FastCheck"
import { consumers } from "./consumers.js"

/** The fallback chains that the simulation runs. */
export const chains = [["ws", "sse", "poll"], ["mux", "ws", "sse", "poll"], ["sse", "poll"], ["ws"], ["poll"]]

const crash = fc.record({
  // After `kill` the store stays as it is at that instant. The others let the stream close and flush.
  how: fc.constantFrom("kill", "interrupt", "storeFails"),
  when: fc.oneof(
    fc.record({ handled: fc.nat(8), moment: fc.constantFrom("before", "after") }),
    fc.record({ millis: fc.oneof(fc.nat(300), fc.nat(20_000)) })
  )
})

export const cases = fc.record({
  events: Arbitraries.history(),
  network: fc.oneof(
    ...chains.map((transports) =>
      fc.record({ transports: fc.constant(transports), faults: Arbitraries.faults({ transports, maxAttempts: 4 }) })
    )
  ),
  strategy: fc.constantFrom("ProgressiveSticky", "FastCycle"),
  consumer: fc.constantFrom(...Object.keys(consumers)),
  workMillis: fc.constantFrom(0, 0, 10, 80, 90_000),
  answers: fc.boolean(),
  store: fc.constantFrom({}, { writeInterval: 100 }, { writeInterval: 100, latency: 30 }, { latency: 5 }),
  crashes: fc.array(crash, { maxLength: 3 }),
  seed: fc.nat()
})
