/**
 * Appends with no read before them, which `changes.ts` needs. A writer nearly always knows its task's newest event, so
 * the events are numbered from there, and stored only if that proves right.
 */
import type { EventLog } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import { type Applied, eventColumns } from "./changes.js"
import { toChunks } from "./chunks.js"
import { type Columns, insertInto, type Query, rowsOf, type Sql } from "./database.js"

interface Head {
  readonly id: string
  readonly writer: string
  readonly serial: number
  readonly floor: number
  readonly count: number
  readonly size: number
  readonly at: number | null
  readonly progress: string | null
}

export const headColumns: Columns<Head> = {
  id: "TEXT",
  writer: "TEXT",
  serial: "BIGINT",
  floor: "BIGINT",
  count: "BIGINT",
  size: "BIGINT",
  at: "BIGINT",
  progress: "TEXT"
}

/** What an update of `tasks` from `head` sets, and what it requires besides the writer. */
export const advance = `serial = head.serial, last_event = last_event + count, log_size = log_size + size,
  active_at = coalesce(at, active_at), progress = coalesce(head.progress, tasks.progress)`
export const isNext = "tasks.serial < head.serial AND last_event = floor"

export interface Guess {
  readonly heads: ReadonlyArray<Head>
  /** Their `log_offset` counts from their append. */
  readonly events: Applied["events"]
  readonly outcome: (isStored: (taskId: string) => boolean) => Applied
}

/** Takes one append for each task. */
export const guess = (appends: ReadonlyArray<EventLog.Append>): Guess => {
  const events: Array<Applied["events"][number]> = []
  const heads = appends.map(({ at, drafts, floor, progress = null, serial, taskId, writer }): Head => {
    let size = 0
    for (const { first_event, last_event, lines, log_offset } of toChunks(drafts, floor, 0)) {
      events.push({ task_id: taskId, first_event, last_event, log_offset, lines, ends: false })
      size += lines.length
    }
    const time = at === undefined ? null : Math.ceil(at)
    return { id: taskId, writer, serial, floor, count: drafts.length, size, at: time, progress }
  })
  return {
    heads,
    events,
    outcome: (isStored) => ({
      answers: heads.map(({ count, floor, id }) => isStored(id) ? floor + count : undefined),
      events: events.filter(({ task_id }) => isStored(task_id))
    })
  }
}

/** For SQLite, in a transaction, and appends with no entries. It answers only those that it has stored. */
export const tryInTransaction = (sql: Sql, appends: ReadonlyArray<EventLog.Append>): Query<Applied> =>
  Effect.gen(function*() {
    const { events, heads, outcome } = guess(appends)
    // The plus keeps SQLite from beginning with the index of all running tasks.
    const rows = yield* sql<{ id: string, log_size: number }>`
      UPDATE taskbridge.tasks SET ${sql.literal(advance)} FROM (${rowsOf(sql, headColumns, heads)}) AS head
      WHERE tasks.id = head.id AND +tasks.writer = head.writer AND ${sql.literal(isNext)}
      RETURNING id, log_size`
    const offsets = new Map(rows.map(({ id, log_size }) => [id, log_size]))
    for (const { id, size } of heads) if (offsets.has(id)) offsets.set(id, offsets.get(id)! - size)
    const placed = events.filter(({ task_id }) => offsets.has(task_id)).map((row) => {
      const { first_event, last_event, lines, log_offset, task_id } = row
      return { task_id, first_event, last_event, log_offset: log_offset + offsets.get(task_id)!, lines }
    })
    yield* sql`${insertInto(sql, "events", eventColumns, placed)}`
    return outcome((taskId) => offsets.has(taskId))
  })
