/** The event log and the task registry on a database. Each read is one statement, and hides what has expired. */
import type { EventLog, TaskRegistry } from "@effect-taskbridge/server"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { tryInTransaction } from "./appends.js"
import { makeBatches } from "./batches.js"
import { type Applied, applyChanges, type Change, taskIdOf } from "./changes.js"
import { type Chunk, chunkBounds, fromChunks } from "./chunks.js"
import { applyCreations, sizeOfBlobs } from "./creations.js"
import { Damaged, type Database, type Lane, largeBytes, type Query, type Reply, type Sql } from "./database.js"
import { makeIndex } from "./lists.js"
import { parseRecord } from "./schema.js"
import { makeWatchers, type Watchers } from "./watchers.js"

export interface Storage {
  readonly log: EventLog.EventLog["Type"]
  readonly registry: TaskRegistry.TaskRegistry["Type"]
}

/** What nodes that share a database add to each write, as the last statements of its transaction. */
export interface Sharing {
  readonly watchers: Watchers
  readonly created: (sql: Sql, records: ReadonlyArray<TaskRegistry.TaskRecord>) => Query<unknown>
  /** A quicker way for one append of each task. Those that it does not answer go the usual way. */
  readonly tryAppends: (appends: ReadonlyArray<EventLog.Append>) => Reply<Applied>
  readonly changed: (sql: Sql, changes: ReadonlyArray<Change>) => Query<unknown>
}

const sizeOfChange = ({ drafts, entries = [] }: Change): number =>
  drafts.reduce((sum, draft) => sum + draft.length, entries.reduce((sum, [, value]) => sum + value.length, 0))

const areLoneAppends = (changes: ReadonlyArray<Change>): changes is ReadonlyArray<EventLog.Append> =>
  changes.every((change) => !("record" in change)) && new Set(changes.map(taskIdOf)).size === changes.length

const capped = (count: number): number => Math.min(Math.ceil(count), 2 ** 50)

const bytesInWake = 4096

const anySize = 2 ** 31 - 1

export const makeStorage = (database: Database, sharing?: Sharing): Effect.Effect<Storage, never, Scope.Scope> =>
  Effect.gen(function*() {
    const { bulk, ping, read, transact } = database
    const clock = yield* Clock.clockWith(Effect.succeed)
    const now = (): number => Math.floor(clock.unsafeCurrentTimeMillis())
    const recordKept = (sql: Sql) => sql`(record_until IS NULL OR record_until > ${now()})`
    const eventsKept = (sql: Sql) => sql`(events_until IS NULL OR events_until > ${now()})`

    const watchers = sharing?.watchers ?? makeWatchers()
    const announce = (accepted: ReadonlyArray<Change>, { answers, events }: Applied): Applied["answers"] => {
      for (const { ends, first_event, lines, task_id } of events) {
        if (lines.length > bytesInWake) watchers.wake("events", task_id)
        else watchers.wake("events", task_id, { after: first_event - 1, events: lines.split("\n"), ended: ends })
      }
      for (const change of accepted) if ("record" in change) watchers.wake("record", taskIdOf(change))
      return answers
    }

    const creationsOn = (lane: Lane) =>
      makeBatches({
        sizeOf: sizeOfBlobs,
        apply: (creations) =>
          lane.transact((sql) =>
            Effect.tap(applyCreations(sql, creations, now(), lane === bulk), (answers) =>
              sharing?.created(sql, creations.map(({ record }) => record).filter((own, at) => answers[at] === own))))
      })
    // Creations and changes keep apart because they lock rows in different orders.
    const createSmall = yield* creationsOn(database)
    const createLarge = bulk === undefined ? createSmall : yield* creationsOn(bulk)
    const create: Storage["registry"]["create"] = (creation) =>
      sizeOfBlobs(creation) > largeBytes ? createLarge(creation) : createSmall(creation)
    const applyAll = (changes: ReadonlyArray<Change>): Reply<Applied["answers"]> => {
      const accepted = ({ answers }: Applied) => changes.filter((_, at) => answers[at] !== undefined)
      return Effect.map(
        transact((sql) =>
          Effect.tap(applyChanges(sql, changes, now()), (applied) => sharing?.changed(sql, accepted(applied)))),
        (applied) => announce(accepted(applied), applied)
      )
    }
    const change = yield* makeBatches({
      sizeOf: sizeOfChange,
      apply: (changes: ReadonlyArray<Change>) =>
        sharing === undefined || !areLoneAppends(changes)
          ? applyAll(changes)
          : Effect.flatMap(sharing.tryAppends(changes), (applied) => {
            const answers = announce([], applied)
            const left = changes.filter((_, at) => answers[at] === undefined)
            // If these fail, all are repeated, and an append that is repeated stores nothing.
            return left.length === 0 ? Effect.succeed(answers) : Effect.map(applyAll(left), (later) => {
              const rest = later.values()
              return answers.map((answer) => answer ?? rest.next().value)
            })
          })
    })

    const readBlob = (lane: Lane, taskId: string, index: number, most: number) =>
      lane.read((sql) =>
        sql<{ content: ArrayBuffer | null }>`
          SELECT CASE WHEN length(content) <= ${most} THEN content END AS content
          FROM taskbridge.tasks JOIN taskbridge.blobs ON task_id = id
          WHERE id = ${taskId} AND ordinal = ${index} AND ${eventsKept(sql)}`)
    const blob: Storage["registry"]["blob"] = (taskId, index) =>
      readBlob(database, taskId, index, bulk === undefined ? anySize : largeBytes).pipe(
        Effect.flatMap((rows) =>
          bulk && rows[0]?.content === null ? readBlob(bulk, taskId, index, anySize) : Effect.succeed(rows)),
        Effect.map(([row]) => row?.content ? new Uint8Array(row.content) : undefined)
      )

    const readEvents: Storage["log"]["read"] = (taskId, after, bounds) =>
      read((sql) =>
        Effect.flatMap(
          sql<Omit<Chunk, "log_offset"> & { newest: number, record_until: number | null }>`
            SELECT tasks.last_event AS newest, record_until, first_event, events.last_event, lines
            FROM taskbridge.tasks LEFT JOIN taskbridge.events ON task_id = id AND ${eventsKept(sql)}
              AND events.last_event > ${after}
              AND events.last_event <= ${after + capped(bounds.events) + chunkBounds.events}
              AND first_event <= ${after + Math.max(1, capped(bounds.events))}
              AND log_offset <= ${capped(bounds.bytes) + chunkBounds.size} + (
                SELECT log_offset FROM taskbridge.events
                WHERE task_id = ${taskId} AND last_event > ${after} ORDER BY last_event LIMIT 1
              )
            WHERE id = ${taskId} AND ${recordKept(sql)}
            ORDER BY events.last_event`,
          (rows) => {
            const [task] = rows
            if (task === undefined) return Effect.succeed(undefined)
            const events = task.lines === null ? [] : fromChunks(rows, after, bounds)
            return events === undefined
              ? new Damaged({ message: `the events of task ${taskId} are not whole` })
              : Effect.succeed({ events, last: task.newest, ended: task.record_until !== null })
          }
        ))

    const entriesOf = (sql: Sql, taskId: string) =>
      sql`SELECT name, content FROM taskbridge.tasks JOIN taskbridge.journal ON task_id = id
        WHERE id = ${taskId} AND ${eventsKept(sql)}`

    const journal: TaskRegistry.Journal = {
      read: (taskId) =>
        Effect.map(
          read((sql) => sql<{ name: string, content: string }>`${entriesOf(sql, taskId)}`),
          (rows) => rows.map(({ content, name }) => [name, content] as const)
        ),
      find: (taskId, key) =>
        Effect.map(
          read((sql) => sql<{ content: string }>`${entriesOf(sql, taskId)} AND name = ${key}`),
          ([row]) => row?.content
        ),
      nextToWake: (limit) =>
        Effect.map(
          read((sql) =>
            sql<{ id: string, wake_at: number }>`
              SELECT id, wake_at FROM taskbridge.tasks WHERE wake_at IS NOT NULL
              ORDER BY wake_at LIMIT ${capped(limit)}`),
          (rows) => rows.map(({ id, wake_at }) => [id, wake_at] as const)
        )
    }

    const appendMany: EventLog.Batching["appendMany"] = (appends) =>
      Effect.map(
        sharing?.tryAppends(appends) ?? transact((sql) => tryInTransaction(sql, appends)),
        (applied) => announce([], applied)
      )

    return {
      log: {
        append: change,
        batching: { insteadOf: change, appendMany },
        read: readEvents,
        watch: watchers.watch("events")
      },
      registry: {
        create,
        get: (taskId) =>
          read((sql) =>
            Effect.flatMap(
              sql<{ record: string }>`SELECT record FROM taskbridge.tasks WHERE id = ${taskId} AND ${recordKept(sql)}`,
              ([row]) => row === undefined ? Effect.succeed(undefined) : parseRecord(row.record)
            )),
        blob,
        commit: change,
        watch: watchers.watch("record"),
        ping,
        journal,
        index: makeIndex(database, eventsKept)
      }
    }
  })
