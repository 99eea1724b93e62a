/**
 * Appends in one statement, and so in one round trip where `../changes.ts` takes two. A writer nearly always knows its
 * task's newest event, so the events are numbered from there, and stored only if that proves right.
 */
import type { EventLog } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import { type Applied, eventColumns, journalColumns } from "../changes.js"
import { toChunks } from "../chunks.js"
import { type Columns, type Query, rowsOf, type Sql } from "../database.js"
import type { Notifications } from "./notifications.js"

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

const headColumns: Columns<Head> = {
  id: "TEXT",
  writer: "TEXT",
  serial: "BIGINT",
  floor: "BIGINT",
  count: "BIGINT",
  size: "BIGINT",
  at: "BIGINT",
  progress: "TEXT"
}

/** Takes one append for each task. It answers only those that it has stored, and waits for no task's lock. */
export const tryAppends = (
  sql: Sql,
  { publishing }: Notifications,
  appends: ReadonlyArray<EventLog.Append>
): Query<Applied> => {
  const chunks = appends.map(({ drafts, floor, taskId }) =>
    toChunks(drafts, floor, 0).map((chunk) => ({ task_id: taskId, ...chunk, ends: false })))
  const heads = appends.map(({ at, drafts, floor, progress = null, serial, taskId, writer }, index): Head => {
    const size = chunks[index]!.reduce((sum, { lines }) => sum + lines.length, 0)
    const time = at === undefined ? null : Math.ceil(at)
    return { id: taskId, writer, serial, floor, count: drafts.length, size, at: time, progress }
  })
  const journal = appends.flatMap(({ entries, taskId }) =>
    Array.from(new Map(entries), ([name, content]) => ({ task_id: taskId, name, content })))

  // Each row finds its task in one JSON object. A join of two lists would compare every pair. The update
  // names no indexed column, or else Postgres may scan all running tasks, and the dead entries of all that ever ran.
  return Effect.map(
    sql<{ offsets: string | null }>`
      WITH appended AS (
        UPDATE taskbridge.tasks SET serial = head.serial, last_event = last_event + count, log_size = log_size + size,
          active_at = coalesce(at, active_at), progress = coalesce(head.progress, tasks.progress)
        FROM (${rowsOf(sql, headColumns, heads)}) AS head, LATERAL (
          SELECT ctid, writer FROM taskbridge.tasks WHERE id = head.id FOR UPDATE SKIP LOCKED
        ) AS locked
        WHERE tasks.ctid = locked.ctid AND locked.writer = head.writer
          AND tasks.serial < head.serial AND last_event = floor
        RETURNING tasks.id, log_size - size AS log_offset, count
      ), stored AS MATERIALIZED (
        SELECT jsonb_object_agg(id, log_offset) AS offsets FROM appended
      ), events AS (
        INSERT INTO taskbridge.events (task_id, first_event, last_event, log_offset, lines)
        SELECT task_id, first_event, last_event, log_offset + CAST(offsets ->> task_id AS BIGINT), lines
        FROM (${rowsOf(sql, eventColumns, chunks.flat())}) AS chunks, stored WHERE offsets ? task_id
      ), entries AS (
        INSERT INTO taskbridge.journal (task_id, name, content)
        SELECT task_id, name, content FROM (${rowsOf(sql, journalColumns, journal)}) AS entries, stored
        WHERE offsets ? task_id
        ON CONFLICT (task_id, name) DO UPDATE SET content = excluded.content
      )
      SELECT offsets, ${publishing(sql, sql`(SELECT id FROM appended WHERE count > 0)`)} FROM stored`,
    ([row]) => {
      const stored = new Set(Object.keys(JSON.parse(row?.offsets ?? "{}") as object))
      return {
        answers: heads.map(({ count, floor, id }) => stored.has(id) ? floor + count : undefined),
        events: chunks.flat().filter(({ task_id }) => stored.has(task_id))
      }
    }
  )
}
