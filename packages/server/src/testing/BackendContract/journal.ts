/** The rules of `TaskRegistry.Journal`. */
import * as Effect from "effect/Effect"
import type { Entry } from "../../EventLog.js"
import {
  accepted, aDay, all, awkward, type Backend, creation, draft, gives, history, journalOf, oneTo, type Rules, running,
  type Step
} from "./rule.js"

/** As a map, since the order is free. A key that came twice would show in the count. */
export const holdsEntries = (backend: Backend, taskId: string, wanted: ReadonlyArray<Entry>): Step<void> =>
  Effect.gen(function*() {
    const journal = yield* journalOf(backend)
    const read = Effect.map(journal.read(taskId), (entries) => [entries.length, new Map(entries)])
    yield* gives("The count of entries, and the entries", read, [wanted.length, new Map(wanted)])
    yield* all(wanted.slice(0, 30), ([key, value]) => gives("An entry", journal.find(taskId, key), value))
    yield* gives("A missing entry", journal.find(taskId, "missing"), undefined)
  })

export const journalRules: Rules = {
  "appends and commits set journal entries in order, with or without events, for their task alone": (backend) =>
    Effect.gen(function*() {
      const [task, other] = [yield* running(backend), yield* running(backend)]
      yield* gives("Entries alone", task.append(1, [], { entries: [["a", "1"], ["b", "1"], ["a", "2"]] }), 0)
      yield* holdsEntries(backend, task.taskId, [["a", "2"], ["b", "1"]])
      yield* task.commit({}, { entries: [["b", "2"], ["c", "1"], ["c", "2"]] })
      yield* gives("An append of both", task.append(2, [draft(1)], { entries: [["d", "1"]] }), 1)
      yield* holdsEntries(backend, task.taskId, [["a", "2"], ["b", "2"], ["c", "2"], ["d", "1"]])
      yield* holdsEntries(backend, other.taskId, [])
      yield* holdsEntries(backend, "unknown", [])
    }),

  "a write that is refused or repeated sets no entry": (backend) =>
    Effect.gen(function*() {
      const { append, commit, taskId } = yield* running(backend)
      yield* append(1, [], { entries: [["a", "1"]] })
      const entries: ReadonlyArray<Entry> = [["a", "wrong"], ["b", "wrong"]]
      yield* append(1, [draft(1)], { entries })
      yield* append(2, [], { entries, writer: "x" })
      yield* commit({ revision: 1 }, { entries })
      yield* holdsEntries(backend, taskId, [["a", "1"]])
      yield* gives("The events", history(backend, taskId), [])
    }),

  "journal entries come back unchanged, however many and long they are": (backend) =>
    Effect.gen(function*() {
      const { append, taskId } = yield* running(backend)
      const texts = [...awkward.filter((text) => !/[\0\n\p{Cs}]/u.test(text)), "__proto__", "null", "[1, 2]", "\t😀"]
      const entries: ReadonlyArray<Entry> = [
        ...texts.map((text): Entry => [text, text]),
        ["empty", ""],
        ["long", "é".repeat(300_000)],
        ...oneTo(5000).map((n): Entry => [`step ${n}`, String(n)])
      ]
      yield* append(1, [], { entries })
      yield* holdsEntries(backend, taskId, entries)
    }),

  "the journal is kept as long as the events": (backend) =>
    Effect.gen(function*() {
      const journal = yield* journalOf(backend)
      const [kept, gone] = [yield* running(backend), yield* running(backend)]
      yield* kept.append(1, [], { entries: [["a", "1"]] })
      yield* kept.end({ entries: [["b", "2"]] })
      yield* gone.end({ entries: [["a", "1"]], keep: { ...aDay, events: 50 } })
      yield* backend.eventually("The entries after the events' time", journal.read(gone.taskId), [])
      yield* gives("An entry after the events' time", journal.find(gone.taskId, "a"), undefined)
      yield* holdsEntries(backend, kept.taskId, [["a", "1"], ["b", "2"]])
    }),

  "an ended task takes further commits, which move its wake time and expiry and free no quota again": (backend) =>
    Effect.gen(function*() {
      const { nextToWake } = yield* journalOf(backend)
      const [task] = [yield* running(backend), yield* running(backend)]
      yield* task.commit({ status: "COMPLETED", writer: null, parked: { until: 7 } }, { keep: aDay })
      yield* gives("The wake times", nextToWake(9), [[task.taskId, 7]])
      yield* task.commit({ parked: { until: 8 } }, { keep: aDay })
      yield* gives("The wake times after a move", nextToWake(9), [[task.taskId, 8]])
      yield* task.commit({ parked: undefined }, { keep: { events: 50, record: 50 } })
      yield* gives("The wake times after the last commit", nextToWake(9), [])
      yield* backend.eventually("The record after its time", backend.registry.get(task.taskId), undefined)
      yield* accepted(backend, { quota: 2 })
      yield* gives("A third task, with a quota of 2", backend.registry.create(creation({ quota: 2 })), undefined)
    }),

  "parked tasks are listed by their time to wake, until a commit moves or removes it": (backend) =>
    Effect.gen(function*() {
      const { nextToWake } = yield* journalOf(backend)
      const parkedUntil = (until: number | null) =>
        Effect.tap(running(backend, { version: 2, durable: true }), (task) =>
          task.commit({ writer: null, parked: { until } }))
      const far = Date.UTC(2200, 0, 1) + 1
      const [late, past, soon] = [yield* parkedUntil(far), yield* parkedUntil(9), yield* parkedUntil(10)]
      yield* parkedUntil(null)
      yield* gives("The first two", nextToWake(2), [[past.taskId, 9], [soon.taskId, 10]])
      yield* past.commit({ parked: { until: far + 1 } })
      yield* gives("All, after a move", nextToWake(9), [[soon.taskId, 10], [late.taskId, far], [past.taskId, far + 1]])
      yield* soon.commit({ parked: undefined })
      yield* late.end()
      yield* past.commit({ revision: 1, parked: undefined })
      yield* gives("All, after a wake, an end and a refused commit", nextToWake(9), [[past.taskId, far + 1]])
      yield* past.commit({ parked: { until: null } })
      yield* gives("All, once none has a time", nextToWake(9), [])
    })
}
