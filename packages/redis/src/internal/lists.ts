/** The index of tasks on Redis: its reads, and the upkeep that no write does. */
import { TaskRegistry } from "@effect-taskbridge/server"
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Reply } from "./connection.js"
import type { Connections } from "./connections.js"
import { hash } from "./keys.js"
import * as scripts from "./scripts/lists.js"

type Place = TaskRegistry.Place

/** `createdAt` serves for a record that has no position. */
export const entryOf = (record: TaskRegistry.TaskRecord, createdAt = Date.now()): string => {
  const { owner, position = createdAt * 1000, tags = [], taskType } = record
  const hashes = [owner, taskType, ...tags].map((text) => hash(text))
  return [position, TaskRegistry.statusOf(record), ...hashes].join(" ")
}

/** Empty for a task that is not queued. A node of format 1 leaves `changed` as it was. */
export const queuedSince = (record: TaskRegistry.TaskRecord): number | "" =>
  !TaskRegistry.isQueued(record) ? "" : record.changed?.revision === record.revision ? record.changed.at : Date.now()

/** So many tasks or keys to a script, which then holds Redis for a few milliseconds. */
const batch = 500

const lastFirst = (a: Place, b: Place): number =>
  b.position - a.position || (a.taskId < b.taskId ? 1 : -Number(a.taskId > b.taskId))

const end: Place = { position: Number.MAX_SAFE_INTEGER, taskId: "" }

type Head = 0 | 1 | [record: string, entry: string, last: string, blobs: number, at?: string, progress?: string]

const toListed = (head: Head | undefined): TaskRegistry.Listed | undefined => {
  if (typeof head !== "object") return undefined
  const [record, entry, last, blobs, at, progress] = head
  return {
    record: JSON.parse(record) as TaskRegistry.TaskRecord,
    position: Number.parseInt(entry),
    last: Number(last),
    hasBlobs: blobs === 1,
    activeAt: at ? Number(at) : undefined,
    progress: progress ?? undefined
  }
}

/** Keeps the index up until the scope closes. */
export const makeIndex = ({ key, run }: Connections): Effect.Effect<TaskRegistry.Index, never, Scope.Scope> =>
  Effect.gen(function*() {
    const catchUp = (taskIds: ReadonlyArray<string>): Reply<void> =>
      Effect.flatMap(run<Array<[string | null, string | null]>>(scripts.inspectBehind, taskIds), (found) =>
        run(scripts.catchUp, found.flatMap(([text, firstEventAt]) => {
          if (text === null) return []
          const record = JSON.parse(text) as TaskRegistry.TaskRecord
          const entry = entryOf(record, Date.parse(firstEventAt ?? "") || undefined)
          return [record.taskId, record.revision, entry, queuedSince(record)]
        })))

    const pattern = `${key("task").replace(/[\\*?[\]]/g, "\\$&")}*`
    /** Whether the tasks that were there before the index are in it. */
    let whole = false
    const round = Effect.unsafeMakeSemaphore(1).withPermits(1)(Effect.gen(function*() {
      const [more, searched, behind] = yield* run<[number, number, Array<string>]>(scripts.upkeep, [pattern, batch])
      if (behind.length > 0) yield* catchUp(behind)
      whole ||= searched === 1
      return more === 1
    }))
    const onceWhole = <A>(read: Reply<A>): Reply<A> =>
      Effect.suspend(() => whole ? read : Effect.zipRight(round, onceWhole(read)))
    yield* Effect.repeat(round, { while: (more) => more }).pipe(
      Effect.ignoreLogged,
      Effect.zipRight(Effect.sleep(scripts.checkInterval)),
      Effect.forever,
      Effect.interruptible,
      Effect.forkScoped
    )

    const headsOf = (taskIds: ReadonlyArray<string>): Reply<Array<Head>> => run(scripts.heads, taskIds)

    const placesBefore = (sets: ReadonlyArray<string>, before: Place, count: number): Reply<Array<Place>> =>
      Effect.map(run<Array<Array<string>>>(scripts.candidates, [before.position, count, ...sets]), (found) =>
        Arr.chunksOf(found.flat(), 2)
          .map(([taskId, score]) => ({ taskId, position: Number(score) }))
          .filter((place) => lastFirst(place, before) > 0)
          .sort(lastFirst)
          .slice(0, count))

    const select: TaskRegistry.Index["select"] = ({ before = end, limit, owner, statuses, tag, taskType }) =>
      Effect.gen(function*() {
        const [among, ofType] = [owner, taskType].map((text) => text === undefined ? "" : hash(text))
        const sets = tag === undefined
          ? statuses.map((status) => key("list", `${among}:${status}:${ofType}`))
          : [key("tagged", `${among}:${hash(tag)}`)]
        const found: Array<TaskRegistry.Listed> = []
        // A tag's set has every status and type, and any set may have tasks that have just moved on or expired.
        for (let [from, count] = [before, limit]; found.length < limit; count = Math.min(2 * count, batch)) {
          const places = yield* placesBefore(sets, from, count)
          for (const listed of (yield* headsOf(places.map(({ taskId }) => taskId))).map(toListed)) {
            const fits = listed !== undefined && statuses.includes(TaskRegistry.statusOf(listed.record))
            if (fits && (taskType ?? listed.record.taskType) === listed.record.taskType) found.push(listed)
          }
          if (places.length < count) break
          from = places.at(-1)!
        }
        return found.slice(0, limit)
      })

    return {
      select: (selection) => onceWhole(select(selection)),
      find: (taskId) =>
        Effect.gen(function*() {
          const [head] = yield* headsOf([taskId])
          return toListed(head === 1 ? (yield* Effect.zipRight(catchUp([taskId]), headsOf([taskId])))[0] : head)
        }),
      queue: onceWhole(Effect.map(run<[number, string?]>(scripts.queue, []), ([depth, since]) =>
        ({ depth, since: since === undefined ? undefined : Number(since) })))
    }
  })
