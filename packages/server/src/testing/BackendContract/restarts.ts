/** The rules for a backend that outlives its process, and for one that nodes share. */
import * as Effect from "effect/Effect"
import { serve, submitted } from "./executor.js"
import { holdsEntries } from "./journal.js"
import {
  accepted, all, creation, draft, event, gives, history, journalOf, oneTo, type Rules, running, same, subject, wakesFor
} from "./rule.js"

export const durableRules: Rules = {
  "records, blobs, events, serials, request ids and quotas outlast the Layer": (first) =>
    Effect.gen(function*() {
      const task = yield* running(first, { clientRequestId: "r" })
      yield* task.append(1, [draft(1)])
      const backend = yield* Effect.zipRight(first.close, first.another)
      const { registry } = backend
      yield* gives("A repeat", registry.create(creation({ clientRequestId: "r" })), task.record())
      yield* gives("A task over the quota", registry.create(creation({ quota: 1 })), undefined)
      yield* gives("The blob", Effect.map(registry.blob(task.taskId, 0), (bytes) => [...bytes ?? []]), [123, 125])
      yield* gives("A repeated append", subject(backend, task.record()).append(1, [draft(1)]), 1)
      yield* gives("The events", history(backend, task.taskId), [event(1)])
      if (!backend.settings.journal) return

      const parked = yield* running(backend, { version: 2, durable: true })
      yield* parked.commit({ writer: null, parked: { until: 5 } }, { entries: [["a", "1"]] })
      const third = yield* Effect.zipRight(backend.close, backend.another)
      yield* holdsEntries(third, parked.taskId, [["a", "1"]])
      yield* gives("The next to wake", (yield* journalOf(third)).nextToWake(9), [[parked.taskId, 5]])
    }),

  "a log that has lost its tail goes on from the writer's floor, and no page spans the gap": (backend) =>
    Effect.gen(function*() {
      const { append, commit, taskId } = yield* running(backend)
      const after = (position: number) =>
        Effect.map(backend.log.read(taskId, position, { events: 9, bytes: 9999 }), (page) => page?.events)
      yield* append(1, [draft(1)])
      yield* gives("An append from the floor 3", append(2, [draft(4)], { floor: 3 }), 4)
      yield* gives("A commit from the floor 6", commit({}, { drafts: [draft(7)], floor: 6 }), 7)
      yield* gives("The pages after 0, 1, 3 and 6", all([0, 1, 3, 6], after), [[event(1)], [], [event(4)], [event(7)]])
    }),

  "a new process runs the tasks that were queued and never submitted, and leaves the parked and the ended": (first) =>
    Effect.gen(function*() {
      const { journal } = first.settings
      const [ended, parked] = [yield* running(first), yield* running(first, journal ? { version: 2 } : {})]
      yield* ended.end()
      yield* journal ? parked.commit({ writer: null, parked: { until: null } }) : parked.end()
      const [fresh, again] = [yield* accepted(first), yield* running(first)]
      yield* again.commit({ writer: null, status: journal ? "RUNNING" : "ACCEPTED" })
      const worker = yield* serve(yield* Effect.zipRight(first.close, first.another))
      yield* all([fresh, again], worker.gets)
      yield* same("The tasks that ran", worker.ran, new Set([fresh.taskId, again.taskId]))
    }),

  "a new process recovers the tasks of a writer that has gone, and not those that it holds": (first) =>
    Effect.gen(function*() {
      const lost = yield* running(first)
      const backend = yield* Effect.zipRight(first.close, first.another)
      const held = yield* running(backend)
      const { recovered } = yield* serve(backend, { held: () => [[held.taskId, "w"]] })
      yield* backend.eventually("The recovered tasks", Effect.succeed(recovered), new Map([[lost.taskId, "w"]]))
    })
}

export const sharedRules: Rules = {
  "one node's writes wake another's watchers": (backend) =>
    Effect.gen(function*() {
      const { log, registry } = yield* backend.another
      const { append, commit, taskId } = yield* running(backend)
      const last = Effect.map(log.read(taskId, 0, { events: 1, bytes: 1 }), (page) => page?.last)
      yield* wakesFor(backend, (wake) => log.watch(taskId, wake), last, [[append(1, [draft(1)]), 1]])
      const attempt = Effect.map(registry.get(taskId), (record) => record?.attempt)
      yield* wakesFor(backend, (wake) => registry.watch(taskId, wake), attempt, [[commit({ attempt: 7 }), 7]])
    }),

  "of creations and commits that race on two nodes, one wins": (backend) =>
    Effect.gen(function*() {
      const nodes = yield* Effect.map(backend.another, (other) => oneTo(20).map((n) => n % 2 ? backend : other))
      const records = yield* all(nodes, ({ registry }) => registry.create(creation({ clientRequestId: "r" })))
      yield* same("Tasks made", new Set(records.map((record) => record?.taskId)).size, 1)
      const answers = yield* all(nodes, (node) => subject(node, records[0]!).commit({}, { drafts: [draft(1)] }))
      yield* same("The winners' answers", answers.filter((last) => last !== undefined), [1])
    }),

  "a task that one node declines reaches another": (backend) =>
    Effect.gen(function*() {
      const declining = yield* serve(backend, { run: () => Effect.succeed(false) })
      const task = yield* Effect.tap(submitted(backend), declining.gets)
      yield* Effect.flatMap(serve(yield* backend.another), (worker) => worker.gets(task))
    })
}
