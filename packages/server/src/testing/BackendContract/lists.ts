/** The rules of `TaskRegistry.Index`. */
import { summaryStatuses } from "@effect-taskbridge/core"
import * as Effect from "effect/Effect"
import type { Entry } from "../../EventLog.js"
import { type Index, type Selection, statusOf, type TaskRecord } from "../../TaskRegistry.js"
import { holdsEntries } from "./journal.js"
import {
  accepted, aDay, all, awkward, type Backend, creation, draft, gives, oneTo, type Rules, running, same, type Step
} from "./rule.js"

const indexOf = ({ registry: { index } }: Backend): Step<Index> =>
  Effect.as(same("Whether the registry has an index", index !== undefined, true), index!)

const idsOf = (backend: Backend, selection: Partial<Selection> = {}): Step<Array<string>> =>
  Effect.flatMap(indexOf(backend), ({ select }) =>
    Effect.map(select({ statuses: summaryStatuses, limit: 1000, ...selection }), (found) =>
      found.map(({ record }) => record.taskId)))

/** A date in microseconds, which has more digits than Lua prints. */
const first = 1_800_000_000_000_001

const open = { suspendId: "s", allowedActions: ["yes"], expiresAt: null, state: "open" } as const

const ways: ReadonlyArray<ReadonlyArray<Partial<TaskRecord>>> = [
  [],
  [{ status: "RUNNING", writer: "w" }],
  [{ status: "RUNNING", writer: "w" }, { suspensions: [open] }],
  [{ status: "RUNNING", writer: "w", suspensions: [open] }, { suspensions: [{ ...open, state: "answered" }] }],
  [{ status: "RUNNING", writer: "w" }, { status: "COMPLETED", writer: null }],
  [{ status: "RUNNING", writer: "w" }, { status: "FAILED", writer: null }],
  [{ status: "CANCELLED" }]
]

const hasEnded = ({ status }: Partial<TaskRecord>): boolean => /COMPLETED|FAILED|CANCELLED/.test(status ?? "")

export const indexRules: Rules = {
  "a selection gives the tasks that match every field, as their last commits left them": (backend) =>
    Effect.gen(function*() {
      const records = yield* all(oneTo(84), (n) =>
        Effect.gen(function*() {
          const fields = { owner: `o${n % 2}`, taskType: `t${n % 3}`, tags: n % 4 < 2 ? ["a", "b"] : ["b"] }
          const task = yield* accepted(backend, { ...fields, position: first - n })
          for (const next of ways[n % 7]!) yield* task.commit(next, { keep: hasEnded(next) ? aDay : undefined })
          yield* task.commit({ revision: 9, status: "CANCELLED" }, { keep: aDay })
          return task.record()
        }))
      const selections = [undefined, "o1"].flatMap((owner) =>
        [undefined, "t1"].flatMap((taskType) =>
          [undefined, "a"].flatMap((tag) =>
            [summaryStatuses, ["FAILED", "RUNNING"] as const, ...summaryStatuses.map((status) => [status])]
              .map((statuses): Selection => ({ owner, taskType, tag, statuses, limit: 7 })))))
      yield* all(selections, (selection) => {
        const { limit, owner, statuses, tag, taskType } = selection
        const matching = records.filter((record) =>
          record.owner === (owner ?? record.owner) && record.taskType === (taskType ?? record.taskType) &&
          (tag === undefined || record.tags!.includes(tag)) && statuses.includes(statusOf(record)))
        const wanted = matching.slice(0, limit).map(({ taskId }) => taskId)
        return gives(`The tasks of ${JSON.stringify(selection)}`, idsOf(backend, selection), wanted)
      })
    }),

  "pages go on from a place, also among tasks of one position": (backend) =>
    Effect.gen(function*() {
      const ids = ["z", "b-2", "b-1", "b", "a1", "a.2", "Z", "B", "9", "10"]
      const places = ids.map((taskId, at) => ({ taskId, position: at === 0 ? first + 1 : first }))
      yield* all(places, (place) => (place.taskId < "b" ? accepted : running)(backend, { ...place, tags: ["a"] }))
      yield* all([undefined, "a"], (tag) =>
        all(places.entries(), ([at, before]) =>
          gives(`Two after ${before.taskId}`, idsOf(backend, { before, tag, limit: 2 }), ids.slice(at + 1, at + 3))))
    }),

  "a selection finds the one task that matches among many with its tag": (backend) =>
    Effect.gen(function*() {
      const { taskId } = yield* running(backend, { tags: ["a"], position: first })
      yield* all(oneTo(300), (n) => accepted(backend, { tags: ["a"], position: first + n }))
      yield* gives("The running one", idsOf(backend, { tag: "a", statuses: ["RUNNING"], limit: 1 }), [taskId])
    }),

  "the index keeps apart owners, types and tags of any text": (backend) =>
    Effect.gen(function*() {
      const tasks = yield* all(awkward, (text) => accepted(backend, { owner: text, taskType: text, tags: [text] }))
      yield* all(awkward.entries(), ([at, text]) =>
        all([{ owner: text }, { taskType: text }, { tag: text }], (selection) =>
          gives(`The tasks of ${JSON.stringify(selection)}`, idsOf(backend, selection), [tasks[at]!.taskId])))
    }),

  "the index gives a task's record, and the time and progress of its appends": (backend) =>
    Effect.gen(function*() {
      const { find, select } = yield* indexOf(backend)
      const task = yield* running(backend, { position: first })
      const progress = JSON.stringify("é \0")
      yield* task.append(1, [draft(1)], { at: 1_800_000_000_001, progress })
      yield* task.append(2, [draft(2)], { at: 1_800_000_000_002 })
      yield* task.append(2, [draft(2)], { at: 3, progress: "1" })
      yield* task.append(3, [draft(3)], { at: 4, progress: "1", writer: "x" })
      yield* task.commit({})
      const activeAt = 1_800_000_000_002
      const wanted = { record: task.record(), position: first, last: 2, hasBlobs: true, activeAt, progress }
      yield* gives("The task", find(task.taskId), wanted)
      yield* gives("The list", select({ statuses: ["RUNNING"], limit: 9 }), [wanted])
      yield* gives("An unknown task", find("unknown"), undefined)
      if (backend.log.batching === undefined) return
      yield* task.commit({}, { progress: "2" })
      yield* gives("The task after a commit with progress", find(task.taskId), {
        ...wanted,
        record: task.record(),
        progress: "2"
      })
    }),

  "a task leaves the index with its events": (backend) =>
    Effect.gen(function*() {
      const { find } = yield* indexOf(backend)
      const kept = yield* running(backend, { tags: ["a"], position: first })
      const gone = yield* running(backend, { tags: ["a"], position: first + 1 })
      yield* kept.end()
      yield* gone.end({ keep: { ...aDay, events: 50 } })
      yield* backend.eventually("The task after the events' time", find(gone.taskId), undefined)
      yield* all([{}, { tag: "a" }, { owner: "ann", taskType: "check" }], (selection) =>
        gives("The first of the list", idsOf(backend, { ...selection, limit: 1 }), [kept.taskId]))
    }),

  "blobs within blobBytes are kept as long as the events, outside the quotas": (backend) =>
    Effect.gen(function*() {
      const { find } = yield* indexOf(backend)
      const ended = (blobBytes: number, events: number) =>
        Effect.tap(
          running(backend, { blobs: [Buffer.from("ab"), Buffer.from("c")], quota: 1, byteQuota: 3 }),
          (task) => task.end({ keep: { ...aDay, events, blobBytes } })
        )
      const [kept, large, brief] = [yield* ended(3, aDay.events), yield* ended(2, aDay.events), yield* ended(3, 50)]
      const look = ({ taskId }: { readonly taskId: string }) =>
        Effect.zipWith(backend.registry.blob(taskId, 1), find(taskId), (blob, listed) => [blob?.[0], listed?.hasBlobs])
      yield* gives("A blob within the limit, and hasBlobs", look(kept), [99, true])
      yield* gives("A blob above the limit, and hasBlobs", look(large), [undefined, false])
      yield* backend.eventually("A blob after the events' time, and hasBlobs", look(brief), [undefined, undefined])
    }),

  "the queue counts the tasks that wait for a worker, and knows since when": (backend) =>
    Effect.gen(function*() {
      const { queue } = yield* indexOf(backend)
      const changed = (revision: number, at: number) => ({ changed: { revision, at } })
      yield* gives("The empty queue", queue, { depth: 0, since: undefined })
      const [early, late] = [yield* accepted(backend, changed(0, 10)), yield* accepted(backend, changed(0, 20))]
      yield* gives("The queue of two", queue, { depth: 2, since: 10 })
      yield* early.commit({ status: "RUNNING", parked: { until: null }, version: 2, ...changed(1, 30) })
      yield* gives("The queue beside a parked task", queue, { depth: 1, since: 20 })
      yield* late.end()
      yield* early.commit({ parked: undefined, ...changed(2, 40) })
      yield* gives("The queue of a woken task", queue, { depth: 1, since: 40 })
    })
}

export const inheritanceRules: Rules = {
  "a task begins with the journal entries of its creation, and a repeat sets none": (backend) =>
    Effect.gen(function*() {
      const entries = oneTo(5000).map((n): Entry => [`step:"é ${n}"`, n === 1 ? "" : `{"n":${n}}`])
      const { taskId } = yield* accepted(backend, { entries, clientRequestId: "r", version: 2 })
      const repeat = creation({ entries: [["a", "wrong"]], clientRequestId: "r", version: 2 })
      yield* backend.registry.create(repeat)
      yield* holdsEntries(backend, taskId, entries)
      yield* holdsEntries(backend, repeat.record.taskId, [])
    })
}
