/** The rules of `EventLog`. */
import * as Effect from "effect/Effect"
import type { NewEvents } from "../../EventLog.js"
import { all, awkward, draft, event, gives, history, oneTo, type Rules, running, same, wakesFor } from "./rule.js"

const roomy = { events: 1000, bytes: 1 << 20 }

export const eventLogRules: Rules = {
  "the events of appends and commits are numbered from 1, with the number as their first field": (backend) =>
    Effect.gen(function*() {
      const { append, commit, taskId } = yield* running(backend)
      yield* gives("An append", append(1, [draft(1), draft(2)]), 2)
      yield* gives("A commit", commit({}, { drafts: [draft(3)], floor: 2 }), 3)
      yield* gives("An append with an older floor", append(2, [draft(4)], { floor: 2 }), 4)
      yield* gives("The events", history(backend, taskId), oneTo(4).map((id) => event(id)))
    }),

  "appendMany, if the log has it, stores each append as append would or leaves it to that": (backend) =>
    Effect.gen(function*() {
      const { append, batching } = backend.log
      if (batching === undefined) return
      const [first, fenced, repeated] = [yield* running(backend), yield* running(backend), yield* running(backend)]
      yield* repeated.append(1, [draft(1)])
      const appends = [
        { taskId: first.taskId, writer: "w", serial: 1, floor: 0, drafts: [draft(1), draft(2)] },
        { taskId: fenced.taskId, writer: "x", serial: 1, floor: 0, drafts: [draft(1)] },
        { taskId: repeated.taskId, writer: "w", serial: 1, floor: 0, drafts: [draft(1)] },
        { taskId: "unknown", writer: "w", serial: 1, floor: 0, drafts: [draft(1)] }
      ]
      const answers = Effect.flatMap(batching.appendMany(appends), (given) =>
        Effect.forEach(appends, (each, at) => given[at] === undefined ? append(each) : Effect.succeed(given[at])))
      yield* gives("The appends", answers, [2, undefined, 1, undefined])
      yield* gives("A repeat by append", append(appends[0]!), 2)
      const histories = Effect.forEach([first, fenced, repeated], ({ taskId }) => history(backend, taskId))
      yield* gives("The events", histories, [[event(1), event(2)], [], [event(1)]])
    }),

  "an event's text comes back unchanged": (backend) =>
    Effect.gen(function*() {
      const { append, taskId } = yield* running(backend)
      const texts = [...awkward, "\u2028😀\x7f", "é".repeat(300_000)]
      yield* append(1, [...texts.map(draft), "{\"z\": 1.0,\"a\":1e2}"])
      const last = `{"eventId":"${texts.length + 1}","z": 1.0,"a":1e2}`
      const wanted = [...texts.map((text, at) => event(at + 1, text)), last]
      yield* gives("The events", history(backend, taskId), wanted)
    }),

  "only the record's writer can append": (backend) =>
    Effect.gen(function*() {
      const { append, commit, end, taskId } = yield* running(backend)
      yield* gives("Another writer's append", append(1, [draft(0)], { writer: "x" }), undefined)
      yield* gives("The writer's append", append(1, [draft(1)]), 1)
      yield* commit({ writer: null })
      yield* gives("A repeat once the task has no writer", append(1, [draft(1)]), undefined)
      yield* commit({ writer: "x" })
      yield* gives("The earlier writer's append", append(2, [draft(0)]), undefined)
      yield* end()
      yield* gives("An append after the end", append(9, [draft(0)], { writer: "x" }), undefined)
      yield* gives("The events", history(backend, taskId), [event(1)])
    }),

  "a repeated append stores nothing, and each writer counts its own serials": (backend) =>
    Effect.gen(function*() {
      const { append, commit, taskId } = yield* running(backend)
      yield* gives("Racing repeats", all(oneTo(3), () => append(1, [draft(1)])), [1, 1, 1])
      yield* gives("An append that skips serials", append(10, [draft(2)]), 2)
      yield* commit({ attempt: 1 })
      yield* gives("A repeat after a commit", append(10, [draft(2)]), 2)
      yield* gives("A late repeat", append(1, [draft(1)]), 2)
      yield* commit({ writer: "x" })
      yield* gives("A new writer's first append", append(1, [draft(3)], { writer: "x" }), 3)
      yield* gives("The events", history(backend, taskId), [event(1), event(2), event(3)])
    }),

  "a page says which event is the newest, and whether the task has ended": (backend) =>
    Effect.gen(function*() {
      const { append, end, taskId } = yield* running(backend)
      const page = (after: number) => backend.log.read(taskId, after, roomy)
      yield* gives("The page of a task with no events", page(0), { events: [], last: 0, ended: false })
      yield* append(1, [draft(1), draft(2)])
      yield* gives("The page after 1", page(1), { events: [event(2)], last: 2, ended: false })
      yield* gives("The page after the newest", page(2), { events: [], last: 2, ended: false })
      yield* gives("A page beyond the newest", page(7), { events: [], last: 2, ended: false })
      yield* end({ drafts: [draft(3)] })
      yield* gives("The last page", page(2), { events: [event(3)], last: 3, ended: true })
    }),

  "a read starts anywhere, and goes on to its bound of events": (backend) =>
    Effect.gen(function*() {
      const { append, taskId } = yield* running(backend)
      const ids = oneTo(1500)
      for (const [from, to] of [[0, 1], [1, 3], [3, 1200], [1200, 1201], [1201, 1500]] as const) {
        yield* append(to, ids.slice(from, to).map(draft))
      }
      for (const after of [0, 2, 3, 258, 259, 1024, 1199, 1499]) {
        yield* all([1, 10, 600], (events) =>
          gives(
            `${events} events after ${after}`,
            Effect.map(backend.log.read(taskId, after, { ...roomy, events }), (page) => page?.events),
            ids.slice(after, after + events).map((id) => event(id))
          ))
      }
    }),

  "a read stops near its bound of bytes, but gives at least one event": (backend) =>
    Effect.gen(function*() {
      const { append, taskId } = yield* running(backend)
      yield* append(1, oneTo(8).map(() => draft("x".repeat(100_000))))
      const count = (bytes: number) =>
        Effect.map(backend.log.read(taskId, 1, { ...roomy, bytes }), (page) => page?.events.length)
      yield* gives("Events of 100,000 bytes within 1", count(1), 1)
      yield* gives("Events of 100,000 bytes within 250,000", count(250_000), 3)
    }),

  "appends and commits of many tasks at once all land, each in its own task": (backend) =>
    all(oneTo(20), (n) =>
      Effect.gen(function*() {
        const { append, commit, taskId } = yield* running(backend)
        const [ofAppend, ofCommit] = yield* all([append(1, [draft(-n)]), commit({}, { drafts: [draft(n)] })], (w) => w)
        yield* same("The numbers given", [ofAppend, ofCommit].sort(), [1, 2])
        const wanted = ofAppend === 1 ? [event(1, -n), event(2, n)] : [event(1, n), event(2, -n)]
        yield* gives("The events", history(backend, taskId), wanted)
      })),

  "a wake that brings events brings what a read gives, and none of a refused or repeated append": (backend) =>
    Effect.gen(function*() {
      const { append, end, taskId } = yield* running(backend)
      const brought: Array<NewEvents> = []
      let wakes = 0
      yield* backend.log.watch(taskId, (added) => {
        wakes++
        if (added?.events !== undefined) brought.push(added)
      })
      yield* append(1, [draft(1), draft(2)])
      yield* append(1, [draft("repeated")], { floor: 2 })
      yield* append(2, [draft("refused")], { floor: 2, writer: "another" })
      yield* append(2, [draft(3)], { floor: 2 })
      const before = wakes
      yield* end({ drafts: [draft(4), draft(5)] })
      yield* backend.eventually("Whether the end woke the watcher", Effect.sync(() => wakes > before), true)
      const stored = yield* history(backend, taskId)
      yield* same("The events", stored, oneTo(5).map((id) => event(id)))
      yield* all(brought, ({ after, ended, events }) => {
        const last = after + events.length
        return same(`The new events after ${after}`, [events, ended], [stored.slice(after, last), last === 5])
      })
    }),

  "a watcher of the events is woken by appends and commits, until its scope closes": (backend) =>
    Effect.flatMap(running(backend), ({ append, commit, end, taskId }) =>
      wakesFor(
        backend,
        (wake) => backend.log.watch(taskId, wake),
        Effect.map(backend.log.read(taskId, 0, roomy), (page) => page?.events.length),
        [[append(1, [draft(1)]), 1], [commit({}, { drafts: [draft(2)] }), 2], [end({ drafts: [draft(3)] }), 3]]
      ))
}
