/** Tasks and events in this process's memory. A server uses it unless it is given another backend. */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Iterable from "effect/Iterable"
import * as Layer from "effect/Layer"
import * as Order from "effect/Order"
import type * as Scope from "effect/Scope"
import * as SortedSet from "effect/SortedSet"
import { type Append, EventLog, type NewEvents } from "./EventLog.js"
import { makeLists } from "./internal/memory/lists.js"
import { isQueued, type Listed, type Place, type TaskRecord, TaskRegistry } from "./TaskRegistry.js"

interface Stored {
  record: TaskRecord
  readonly requestKey: string
  /** Until its events expire. */
  place: Place | undefined
  activeAt?: number | undefined
  progress?: string | undefined
  blobs: ReadonlyArray<Uint8Array>
  events: Array<string>
  last: number
  journal?: Map<string, string> | undefined
  /** That of the writer's last append. */
  serial: number
  expiry?: { readonly events: number, readonly record: number }
}

const sizeOf = (blobs: ReadonlyArray<Uint8Array>): number => blobs.reduce((sum, blob) => sum + blob.length, 0)

type Wake = (added?: NewEvents) => void

const makeWatchers = () => {
  const byTask = new Map<string, Set<Wake>>()
  return {
    wake: (taskId: string, added?: NewEvents): void => byTask.get(taskId)?.forEach((wake) => wake(added)),
    watch: (taskId: string, wake: Wake): Effect.Effect<void, never, Scope.Scope> =>
      Effect.acquireRelease(
        Effect.sync(() => void byTask.set(taskId, (byTask.get(taskId) ?? new Set<Wake>()).add(wake))),
        () => Effect.sync(() => {
          byTask.get(taskId)?.delete(wake)
          if (byTask.get(taskId)?.size === 0) byTask.delete(taskId)
        })
      )
  }
}

const make = Effect.gen(function*() {
  const clock = yield* Clock.clockWith(Effect.succeed)
  const tasks = new Map<string, Stored>()
  const byRequest = new Map<string, string>()
  const usage = new Map<string, { readonly tasks: number, readonly bytes: number }>()
  let sleepers = SortedSet.empty<readonly [until: number, taskId: string]>(Order.tuple(Order.number, Order.string))
  const lists = makeLists()
  const queued = new Set<Stored>()
  const eventWatchers = makeWatchers()
  const recordWatchers = makeWatchers()

  /** Looks a task up, and first drops what has expired of it. */
  const find = (taskId: string): Stored | undefined => {
    const task = tasks.get(taskId)
    if (task?.expiry === undefined) return task
    const now = clock.unsafeCurrentTimeMillis()
    if (now >= Math.min(task.expiry.events, task.expiry.record) && task.place !== undefined) {
      lists.move(task.place, task.record, undefined)
      Object.assign(task, { events: [], journal: undefined, blobs: [], place: undefined, progress: undefined })
    }
    if (now < task.expiry.record) return task
    tasks.delete(taskId)
    byRequest.delete(task.requestKey)
    return undefined
  }

  const listed = (taskId: string): Listed | undefined => {
    const task = find(taskId)
    if (task?.place === undefined) return undefined
    const { activeAt, blobs, last, place: { position }, progress, record } = task
    return { record, position, last, hasBlobs: blobs.length > 0, activeAt, progress }
  }

  const usageWith = (owner: string, sign: 1 | -1, blobs: ReadonlyArray<Uint8Array>) => {
    const { bytes, tasks } = usage.get(owner) ?? { tasks: 0, bytes: 0 }
    return { tasks: tasks + sign, bytes: bytes + sign * sizeOf(blobs) }
  }

  const release = (task: Stored): void => {
    const { owner } = task.record
    const used = usageWith(owner, -1, task.blobs)
    if (used.tasks === 0) usage.delete(owner)
    else usage.set(owner, used)
  }

  const store = (task: Stored, { drafts, entries = [] }: Pick<Append, "drafts" | "entries">): number => {
    for (const [key, value] of entries) (task.journal ??= new Map()).set(key, value)
    if (drafts.length === 0) return task.last
    const after = task.last
    for (const draft of drafts) task.events.push(`{"eventId":"${++task.last}",${draft.slice(1)}`)
    const events = task.events.slice(-drafts.length)
    eventWatchers.wake(task.record.taskId, { after, events, ended: task.expiry !== undefined })
    return task.last
  }

  // This only frees memory, so it stays off the Effect clock, where a test would have to step through every round.
  const sweeper = setInterval(() => tasks.forEach((_, taskId) => find(taskId)), 60_000).unref()
  yield* Effect.addFinalizer(() => Effect.sync(() => clearInterval(sweeper)))

  const appendNow = (append: Append): number | undefined => {
    const task = find(append.taskId)
    if (task?.record.writer !== append.writer) return undefined
    if (append.serial <= task.serial) return task.last
    task.serial = append.serial
    task.activeAt = append.at ?? task.activeAt
    task.progress = append.progress ?? task.progress
    return store(task, append)
  }
  const append = (append: Append): Effect.Effect<number | undefined> => Effect.sync(() => appendNow(append))

  const log = EventLog.of({
    append,
    batching: { insteadOf: append, appendMany: (appends) => Effect.sync(() => appends.map(appendNow)) },
    read: (taskId, after, bounds) =>
      Effect.sync(() => {
        const task = find(taskId)
        if (task === undefined) return undefined
        const stop = Math.min(task.events.length, after + bounds.events)
        let end = after
        for (let bytes = 0; end < stop && bytes < bounds.bytes; end++) bytes += task.events[end]!.length
        return { events: task.events.slice(after, end), last: task.last, ended: task.expiry !== undefined }
      }),
    watch: eventWatchers.watch
  })

  const registry = TaskRegistry.of({
    create: ({ blobs, byteQuota = Infinity, clientRequestId, entries, quota, record }) =>
      Effect.sync(() => {
        const requestKey = JSON.stringify([record.owner, clientRequestId])
        const earlier = find(byRequest.get(requestKey) ?? "")
        if (earlier !== undefined) return earlier.record
        const used = usageWith(record.owner, 1, blobs)
        if (used.tasks > quota || used.bytes > byteQuota) return undefined
        const place = { position: record.position ?? clock.unsafeCurrentTimeMillis() * 1000, taskId: record.taskId }
        const task: Stored = { record, requestKey, place, blobs, events: [], last: 0, serial: 0 }
        tasks.set(record.taskId, task)
        store(task, { drafts: [], entries })
        lists.move(place, undefined, record)
        if (isQueued(record)) queued.add(task)
        byRequest.set(requestKey, record.taskId)
        usage.set(record.owner, used)
        return record
      }),
    get: (taskId) => Effect.sync(() => find(taskId)?.record),
    blob: (taskId, index) => Effect.sync(() => find(taskId)?.blobs[index]),
    commit: (commit) =>
      Effect.sync(() => {
        const { keep, record } = commit
        const task = find(record.taskId)
        if (task?.record.revision !== record.revision - 1) return undefined
        const [before, after] = [task.record.parked?.until ?? null, record.parked?.until ?? null]
        if (before !== null) sleepers = SortedSet.remove(sleepers, Data.tuple(before, record.taskId))
        if (after !== null) sleepers = SortedSet.add(sleepers, Data.tuple(after, record.taskId))
        if (record.writer !== task.record.writer) task.serial = 0
        if (task.place !== undefined) lists.move(task.place, task.record, record)
        queued[isQueued(record) ? "add" : "delete"](task)
        task.record = record
        task.progress = commit.progress ?? task.progress
        if (keep !== undefined) {
          const now = clock.unsafeCurrentTimeMillis()
          if (task.expiry === undefined) release(task)
          task.expiry = { events: now + keep.events, record: now + keep.record }
          if (sizeOf(task.blobs) > (keep.blobBytes ?? -1)) task.blobs = []
        }
        const last = store(task, commit)
        recordWatchers.wake(record.taskId)
        return last
      }),
    watch: recordWatchers.watch,
    ping: Effect.void,
    journal: {
      read: (taskId) => Effect.sync(() => [...find(taskId)?.journal ?? []]),
      find: (taskId, key) => Effect.sync(() => find(taskId)?.journal?.get(key)),
      nextToWake: (limit) =>
        Effect.sync(() => Array.from(Iterable.take(sleepers, limit), ([until, taskId]) => [taskId, until] as const))
    },
    index: {
      find: (taskId) => Effect.sync(() => listed(taskId)),
      select: (selection) =>
        Effect.sync(() => {
          const now = clock.unsafeCurrentTimeMillis()
          const expired: Array<string> = []
          const places = lists.select(selection, (taskId) => {
            const { expiry, record } = tasks.get(taskId)!
            if (expiry === undefined || now < Math.min(expiry.events, expiry.record)) return record
            expired.push(taskId)
            return undefined
          })
          expired.forEach(find)
          return places.flatMap(({ taskId }) => listed(taskId) ?? [])
        }),
      queue: Effect.sync(() => {
        let since: number | undefined
        for (const { record: { changed } } of queued) if (changed) since = Math.min(since ?? Infinity, changed.at)
        return { depth: queued.size, since }
      })
    }
  })

  return Context.make(EventLog, log).pipe(Context.add(TaskRegistry, registry))
})

/** The in-memory log and registry. Name it only to wrap one of them. */
export const layer: Layer.Layer<EventLog | TaskRegistry> = /* @__PURE__ */ Layer.scopedContext(make)
