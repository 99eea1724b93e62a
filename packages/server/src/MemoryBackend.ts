/** Tasks and events in this process's memory. A server uses it unless it is given another backend. */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import { type Draft, EventLog } from "./EventLog.js"
import { type TaskRecord, TaskRegistry } from "./TaskRegistry.js"

interface Entry {
  record: TaskRecord
  readonly requestKey: string
  blobs: ReadonlyArray<Uint8Array>
  events: Array<string>
  last: number
  expiry?: { readonly events: number, readonly record: number }
}

const makeWatchers = () => {
  const byTask = new Map<string, Set<() => void>>()
  return {
    wake: (taskId: string): void => byTask.get(taskId)?.forEach((wake) => wake()),
    watch: (taskId: string, wake: () => void): Effect.Effect<void, never, Scope.Scope> =>
      Effect.acquireRelease(
        Effect.sync(() => void byTask.set(taskId, (byTask.get(taskId) ?? new Set<() => void>()).add(wake))),
        () => Effect.sync(() => {
          byTask.get(taskId)?.delete(wake)
          if (byTask.get(taskId)?.size === 0) byTask.delete(taskId)
        })
      )
  }
}

const make = Effect.gen(function*() {
  const clock = yield* Clock.clockWith(Effect.succeed)
  const entries = new Map<string, Entry>()
  const byRequest = new Map<string, string>()
  const unfinished = new Map<string, number>()
  const eventWatchers = makeWatchers()
  const recordWatchers = makeWatchers()

  /** Looks a task up, and first drops what has expired of it. */
  const find = (taskId: string): Entry | undefined => {
    const entry = entries.get(taskId)
    if (entry?.expiry === undefined) return entry
    const now = clock.unsafeCurrentTimeMillis()
    if (now >= entry.expiry.events) entry.events = []
    if (now < entry.expiry.record) return entry
    entries.delete(taskId)
    byRequest.delete(entry.requestKey)
    return undefined
  }

  const count = (owner: string, change: number): void => {
    const total = (unfinished.get(owner) ?? 0) + change
    if (total === 0) unfinished.delete(owner)
    else unfinished.set(owner, total)
  }

  const store = (entry: Entry, drafts: ReadonlyArray<Draft>): number => {
    for (const draft of drafts) entry.events.push(`{"eventId":"${++entry.last}",${draft.slice(1)}`)
    if (drafts.length > 0) eventWatchers.wake(entry.record.taskId)
    return entry.last
  }

  // This only frees memory, so it stays off the Effect clock, where a test would have to step through every round.
  const sweeper = setInterval(() => entries.forEach((_, taskId) => find(taskId)), 60_000).unref()
  yield* Effect.addFinalizer(() => Effect.sync(() => clearInterval(sweeper)))

  const log = EventLog.of({
    append: ({ drafts, taskId, writer }) =>
      Effect.sync(() => {
        const entry = find(taskId)
        return entry?.record.writer === writer ? store(entry, drafts) : undefined
      }),
    read: (taskId, after, bounds) =>
      Effect.sync(() => {
        const entry = find(taskId)
        if (entry === undefined) return undefined
        const stop = Math.min(entry.events.length, after + bounds.events)
        let end = after
        for (let bytes = 0; end < stop && bytes < bounds.bytes; end++) bytes += entry.events[end]!.length
        return { events: entry.events.slice(after, end), last: entry.last, ended: entry.expiry !== undefined }
      }),
    watch: eventWatchers.watch
  })

  const registry = TaskRegistry.of({
    create: ({ blobs, clientRequestId, quota, record }) =>
      Effect.sync(() => {
        const requestKey = JSON.stringify([record.owner, clientRequestId])
        const earlier = find(byRequest.get(requestKey) ?? "")
        if (earlier !== undefined) return earlier.record
        if ((unfinished.get(record.owner) ?? 0) >= quota) return undefined
        entries.set(record.taskId, { record, requestKey, blobs, events: [], last: 0 })
        byRequest.set(requestKey, record.taskId)
        count(record.owner, 1)
        return record
      }),
    get: (taskId) => Effect.sync(() => find(taskId)?.record),
    blob: (taskId, index) => Effect.sync(() => find(taskId)?.blobs[index]),
    commit: ({ drafts, keep, record }) =>
      Effect.sync(() => {
        const entry = find(record.taskId)
        if (entry?.record.revision !== record.revision - 1) return undefined
        entry.record = record
        if (keep !== undefined) {
          const now = clock.unsafeCurrentTimeMillis()
          entry.expiry = { events: now + keep.events, record: now + keep.record }
          entry.blobs = []
          count(record.owner, -1)
        }
        const last = store(entry, drafts)
        recordWatchers.wake(record.taskId)
        return last
      }),
    watch: recordWatchers.watch,
    ping: Effect.void
  })

  return Context.make(EventLog, log).pipe(Context.add(TaskRegistry, registry))
})

/** The in-memory log and registry. Name it only to wrap one of them. */
export const layer: Layer.Layer<EventLog | TaskRegistry> = /* @__PURE__ */ Layer.scopedContext(make)
