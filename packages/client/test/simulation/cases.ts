import { Arbitraries, History, Script } from "@effect-taskbridge/testing"
import * as fc from "effect/FastCheck"
import { consumers } from "./consumers.js"

/** The fallback chains that the simulation runs. */
const chains = [["ws", "sse", "poll"], ["mux", "ws", "sse", "poll"], ["sse", "poll"], ["ws"], ["poll"]]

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

/** Progress and unknown events in place of the messages that come while a question is open. */
const withBusyQuestions = (events) =>
  History.make(
    events[0].taskId,
    events.map((event, index) =>
      event.payload?.message === "waiting"
        ? { ...index % 2 ? History.progress(index) : { type: "TASK_OF_A_LATER_VERSION" }, eventId: event.eventId }
        : event
    )
  )

/** Connections are slow to give their first frame, so that polls run beside them. */
export const hedgedCases = fc.tuple(
  cases.filter(({ network }) => network.transports.length > 1),
  fc.array(fc.constantFrom(0, 400, 520, 900, 4000, 6000), { minLength: 5, maxLength: 5 }),
  fc.constantFrom(0, 500, 500)
).map(([given, lags, hedgeAfter]) => {
  const slowed = Object.entries(given.network.faults).map(([name, scripts]) => [
    name,
    name === "poll" ? scripts : [...scripts, [Script.serve]].map((script, i) => [Script.delay(lags[i]), ...script])
  ])
  const network = { ...given.network, faults: Object.fromEntries(slowed) }
  return { ...given, events: withBusyQuestions(given.events), network, hedgeAfter }
})
