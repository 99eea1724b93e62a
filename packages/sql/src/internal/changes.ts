/**
 * Appends and commits of many tasks at once: read the tasks' rows, decide here, then write each table once.
 * So a batch takes three to six statements, whatever its size.
 */
import { type EventLog, TaskRegistry } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import { type Chunk, toChunks } from "./chunks.js"
import { among, type Columns, forUpdate, insertInto, narrowing, type Query, rowsOf, type Sql } from "./database.js"
import { addUsage } from "./owners.js"

export type Change = EventLog.Append | TaskRegistry.Commit

export const taskIdOf = (change: Change): string => "record" in change ? change.record.taskId : change.taskId

/** The columns that follow from a record. */
export interface Indexed {
  revision: number
  writer: string | null
  queued: number
  wake_at: number | null
  status: string | null
  changed_at: number | null
  record: string | null
}

export const indexedColumns: Columns<Indexed> = {
  revision: "BIGINT",
  writer: "TEXT",
  queued: "BIGINT",
  wake_at: "BIGINT",
  status: "TEXT",
  changed_at: "BIGINT",
  record: "TEXT"
}

const wholeTime = (time: number): number => Math.min(Math.ceil(time), Number.MAX_SAFE_INTEGER)

export const indexed = (record: TaskRegistry.TaskRecord): Indexed => {
  const until = record.parked?.until ?? null
  return {
    revision: record.revision,
    writer: record.writer,
    queued: Number(TaskRegistry.isQueued(record)),
    wake_at: until === null ? null : wholeTime(until),
    status: TaskRegistry.statusOf(record),
    changed_at: record.changed === undefined ? null : wholeTime(record.changed.at),
    record: JSON.stringify(record)
  }
}

/** A task's row as the batch changes it. `record`, `active_at` and `progress` are null unless it replaces them. */
interface Head extends Indexed {
  readonly id: string
  serial: number
  last_event: number
  log_size: number
  events_until: number | null
  record_until: number | null
  active_at: number | null
  progress: string | null
}

const logColumns: Columns<Pick<Head, "id" | "serial" | "last_event" | "log_size" | "active_at" | "progress">> = {
  id: "TEXT",
  serial: "BIGINT",
  last_event: "BIGINT",
  log_size: "BIGINT",
  active_at: "BIGINT",
  progress: "TEXT"
}

const headColumns: Columns<Head> = { ...logColumns, events_until: "BIGINT", record_until: "BIGINT", ...indexedColumns }

type Stored = Head & { readonly owner_key: string, readonly blob_bytes: number }
/** `ends` is not stored. */
type EventRow = Chunk & { readonly task_id: string, readonly ends: boolean }
export type JournalRow = { readonly task_id: string, readonly name: string, readonly content: string }

export const eventColumns: Columns<Omit<EventRow, "ends">> = {
  task_id: "TEXT",
  first_event: "BIGINT",
  last_event: "BIGINT",
  log_offset: "BIGINT",
  lines: "TEXT"
}
export const journalColumns: Columns<JournalRow> = { task_id: "TEXT", name: "TEXT", content: "TEXT" }

const decide = (stored: ReadonlyArray<Stored>, changes: ReadonlyArray<Change>, now: number) => {
  const tasks = new Map<string, Stored>(stored.map((task) => [task.id, { ...task, active_at: null, progress: null }]))
  const changed = new Set<Stored>()
  const ended: Array<Stored> = []
  const withoutBlobs: Array<string> = []
  const events: Array<EventRow> = []
  const journal = new Map<string, JournalRow>()

  const store = (task: Stored, { drafts, entries = [], floor, progress }: Change): number => {
    const task_id = task.id
    changed.add(task)
    task.progress = progress ?? task.progress
    task.last_event = Math.max(task.last_event, floor)
    const last = task.last_event + drafts.length
    for (const chunk of toChunks(drafts, task.last_event, task.log_size)) {
      events.push({ task_id, ...chunk, ends: task.record_until !== null && chunk.last_event === last })
      task.last_event = chunk.last_event
      task.log_size += chunk.lines.length
    }
    for (const [name, content] of entries) journal.set(`${task_id}\n${name}`, { task_id, name, content })
    return task.last_event
  }

  const append = (task: Stored, change: EventLog.Append): number | undefined => {
    if (task.writer !== change.writer) return undefined
    if (change.serial <= task.serial) return task.last_event
    task.serial = change.serial
    if (change.at !== undefined) task.active_at = wholeTime(change.at)
    return store(task, change)
  }

  const commit = (task: Stored, change: TaskRegistry.Commit): number | undefined => {
    const { keep, record } = change
    if (task.revision !== record.revision - 1) return undefined
    if (task.writer !== record.writer) task.serial = 0
    Object.assign(task, indexed(record))
    if (keep !== undefined) {
      if (task.record_until === null) ended.push(task)
      if (task.blob_bytes > (keep.blobBytes ?? -1)) withoutBlobs.push(task.id)
      task.events_until = wholeTime(now + Math.min(keep.events, keep.record))
      task.record_until = wholeTime(now + keep.record)
    }
    return store(task, change)
  }

  const answers = changes.map((change) => {
    const task = tasks.get(taskIdOf(change))
    return task && ("record" in change ? commit(task, change) : append(task, change))
  })
  return { answers, changed: [...changed], ended, withoutBlobs, events, journal: [...journal.values()] }
}

export interface Applied {
  /** For each change the number of its task's newest event, unless it was refused. */
  readonly answers: ReadonlyArray<number | undefined>
  readonly events: ReadonlyArray<EventRow>
}

/** Applies the changes in order. */
export const applyChanges = (sql: Sql, changes: ReadonlyArray<Change>, now: number): Query<Applied> =>
  Effect.gen(function*() {
    // Appends alone, which are most of what live tasks write, need a third of the columns and no index.
    const commits = changes.some((change) => "record" in change)
    const more = "owner_key, blob_bytes, revision, queued, wake_at, events_until, status, changed_at, NULL AS record,"
    const stored = yield* sql<Stored>`
      SELECT ${sql.literal(commits ? more : "")} id, writer, serial, last_event, log_size, record_until
      FROM taskbridge.tasks
      WHERE id ${among(sql, changes.map(taskIdOf))} AND (record_until IS NULL OR record_until > ${now})
      ORDER BY id ${forUpdate(sql)}`
    const { answers, changed, ended, events, journal, withoutBlobs } = decide(stored, changes, now)

    const narrowed = narrowing(sql, changed.map(({ id }) => id))
    const setLog = sql`serial = head.serial, last_event = head.last_event, log_size = head.log_size,
      active_at = coalesce(head.active_at, tasks.active_at), progress = coalesce(head.progress, tasks.progress)`
    if (changed.length > 0 && !commits) {
      yield* sql`UPDATE taskbridge.tasks SET ${setLog}
        FROM (${rowsOf(sql, logColumns, changed)}) AS head WHERE tasks.id = head.id ${narrowed}`
    } else if (changed.length > 0) {
      // SQLite rewrites the indexes of every column that is named, changed or not.
      const before = new Map(stored.map(({ id, status }) => [id, status]))
      const moves = changed.some(({ id, status }) => status !== before.get(id))
      yield* sql`
        UPDATE taskbridge.tasks SET revision = head.revision, writer = head.writer, queued = head.queued,
          wake_at = head.wake_at, ${setLog},
          events_until = head.events_until, record_until = head.record_until, sweep_at = head.events_until,
          ${sql.literal(moves ? "status = head.status," : "")} changed_at = head.changed_at,
          record = coalesce(head.record, tasks.record)
        FROM (${rowsOf(sql, headColumns, changed)}) AS head
        WHERE tasks.id = head.id ${narrowed}`
    }
    if (events.length > 0) yield* sql`${insertInto(sql, "events", eventColumns, events)}`
    if (journal.length > 0) {
      yield* sql`${insertInto(sql, "journal", journalColumns, journal)}
        ON CONFLICT (task_id, name) DO UPDATE SET content = excluded.content`
    }
    if (withoutBlobs.length > 0) yield* sql`DELETE FROM taskbridge.blobs WHERE task_id ${among(sql, withoutBlobs)}`
    if (ended.length > 0) {
      yield* addUsage(sql, ended.map(({ blob_bytes, owner_key }) => ({ owner_key, tasks: -1, bytes: -blob_bytes })))
    }
    return { answers, events }
  })
