/** Appends in one statement, and so in one round trip where `../changes.ts` takes two. */
import type { EventLog } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import { advance, guess, headColumns, isNext } from "../appends.js"
import { type Applied, eventColumns, journalColumns } from "../changes.js"
import { type Query, rowsOf, type Sql } from "../database.js"
import type { Notifications } from "./notifications.js"

/** Takes one append for each task. It answers only those that it has stored, and waits for no task's lock. */
export const tryAppends = (
  sql: Sql,
  { publishing }: Notifications,
  appends: ReadonlyArray<EventLog.Append>
): Query<Applied> => {
  const { events, heads, outcome } = guess(appends)
  const journal = appends.flatMap(({ entries, taskId }) =>
    Array.from(new Map(entries), ([name, content]) => ({ task_id: taskId, name, content })))

  // Each row finds its task in one JSON object. A join of two lists would compare every pair. The update
  // names no indexed column, or else Postgres may scan all running tasks, and the dead entries of all that ever ran.
  return Effect.map(
    sql<{ offsets: string | null }>`
      WITH appended AS (
        UPDATE taskbridge.tasks SET ${sql.literal(advance)}
        FROM (${rowsOf(sql, headColumns, heads)}) AS head, LATERAL (
          SELECT ctid, writer FROM taskbridge.tasks WHERE id = head.id FOR UPDATE SKIP LOCKED
        ) AS locked
        WHERE tasks.ctid = locked.ctid AND locked.writer = head.writer AND ${sql.literal(isNext)}
        RETURNING tasks.id, log_size - size AS log_offset, count
      ), stored AS MATERIALIZED (
        SELECT jsonb_object_agg(id, log_offset) AS offsets FROM appended
      ), events AS (
        INSERT INTO taskbridge.events (task_id, first_event, last_event, log_offset, lines)
        SELECT task_id, first_event, last_event, log_offset + CAST(offsets ->> task_id AS BIGINT), lines
        FROM (${rowsOf(sql, eventColumns, events)}) AS chunks, stored WHERE offsets ? task_id
      ), entries AS (
        INSERT INTO taskbridge.journal (task_id, name, content)
        SELECT task_id, name, content FROM (${rowsOf(sql, journalColumns, journal)}) AS entries, stored
        WHERE offsets ? task_id
        ON CONFLICT (task_id, name) DO UPDATE SET content = excluded.content
      )
      SELECT offsets, ${publishing(sql, sql`(SELECT id FROM appended WHERE count > 0)`)} FROM stored`,
    ([row]) => {
      const offsets = JSON.parse(row?.offsets ?? "{}") as object
      return outcome((taskId) => Object.hasOwn(offsets, taskId))
    }
  )
}
