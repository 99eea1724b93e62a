/** The index of tasks. Each read is one statement, and hides what has expired. */
import type { TaskRegistry } from "@effect-taskbridge/server"
import type { Fragment } from "@effect/sql/Statement"
import * as Effect from "effect/Effect"
import type { Columns, Lane, Query, Sql } from "./database.js"
import { keyOf, parseRecord } from "./schema.js"

interface TagRow {
  readonly task_id: string
  readonly tag_key: string
  readonly place: number
}

export const tagColumns: Columns<TagRow> = { task_id: "TEXT", tag_key: "TEXT", place: "BIGINT" }

const tagKey = (tag: string, owner: string | undefined): string => owner === undefined ? keyOf(tag) : keyOf(tag, owner)

/** Two rows for each tag: among all owners' tasks, and among its owner's. They never change. */
export const tagRows = ({ owner, tags, taskId }: TaskRegistry.TaskRecord, place: number): Array<TagRow> =>
  [...new Set(tags)].flatMap((tag) =>
    [undefined, owner].map((among) => ({ task_id: taskId, tag_key: tagKey(tag, among), place })))

interface Row {
  readonly record: string
  readonly place: number
  readonly last_event: number
  readonly has_blobs: number
  readonly active_at: number | null
  readonly progress: string | null
}

const toListed = (rows: ReadonlyArray<Row>): Query<Array<TaskRegistry.Listed>> =>
  Effect.forEach(rows, (row) =>
    Effect.map(parseRecord(row.record), (record) => ({
      record,
      position: row.place,
      last: row.last_event,
      hasBlobs: row.has_blobs === 1,
      activeAt: row.active_at ?? undefined,
      progress: row.progress ?? undefined
    })))

const columns = `record, tasks.place, last_event, active_at, progress,
  CASE WHEN EXISTS (SELECT 1 FROM taskbridge.blobs WHERE blobs.task_id = tasks.id) THEN 1 ELSE 0 END AS has_blobs`

const end: TaskRegistry.Place = { position: Number.MAX_SAFE_INTEGER, taskId: "" }

/** Ids sort by their bytes, whatever the database's language. */
const byBytes = (sql: Sql, column: string): Fragment =>
  sql.literal(sql.onDialectOrElse({ pg: () => `${column} COLLATE "C"`, orElse: () => column }))

/** The last tasks in each range of an index that a selection touches. */
const candidates = (sql: Sql, selection: TaskRegistry.Selection, kept: Fragment): Fragment => {
  const { before = end, limit, owner, statuses, tag, taskType } = selection
  const ofType = taskType === undefined ? sql`` : sql`AND type_key = ${keyOf(taskType)}`
  const lastOf = (table: string, key: string): Fragment => {
    const [place, id] = [sql.literal(`${table}.place`), byBytes(sql, key)]
    return sql`${ofType} AND ${kept}
      AND ${place} <= ${before.position} AND (${place} < ${before.position} OR ${id} < ${before.taskId})
      ORDER BY ${place} DESC, ${id} DESC LIMIT ${limit}`
  }
  if (tag !== undefined) {
    // A CROSS JOIN makes SQLite begin with the tag, and not with all tasks of a status.
    return sql`SELECT id, tags.place FROM taskbridge.tags CROSS JOIN taskbridge.tasks
      WHERE tag_key = ${tagKey(tag, owner)} AND id = task_id AND status IN ${sql.in(statuses)}
      ${lastOf("tags", "task_id")}`
  }
  const ofOwner = owner === undefined ? sql`` : sql`AND owner_key = ${keyOf(owner)}`
  return sql.join(" UNION ALL ", false)(statuses.map((status) =>
    sql`SELECT id, place FROM (
      SELECT id, place FROM taskbridge.tasks WHERE status = ${status} ${ofOwner} ${lastOf("tasks", "id")}
    ) AS one`))
}

export const makeIndex = ({ read }: Lane, eventsKept: (sql: Sql) => Fragment): TaskRegistry.Index => ({
  find: (taskId) =>
    read((sql) =>
      sql<Row>`
        SELECT ${sql.literal(columns)} FROM taskbridge.tasks
        WHERE id = ${taskId} AND status IS NOT NULL AND ${eventsKept(sql)}`
        .pipe(Effect.flatMap(toListed), Effect.map(([listed]) => listed))),
  select: (selection) =>
    read((sql) => {
      const inOrder = sql`ORDER BY place DESC, ${byBytes(sql, "id")} DESC`
      return Effect.flatMap(
        sql<Row>`
          SELECT ${sql.literal(columns)} FROM taskbridge.tasks WHERE id IN (
            SELECT id FROM (${candidates(sql, selection, eventsKept(sql))}) AS found
            ${inOrder} LIMIT ${selection.limit}
          ) ${inOrder}`,
        toListed
      )
    }),
  queue: read((sql) =>
    Effect.map(
      sql<{ depth: number, since: number | null }>`
        SELECT count(*) AS depth, min(changed_at) AS since FROM taskbridge.tasks WHERE queued = 1`,
      ([row]) => ({ depth: row?.depth ?? 0, since: row?.since ?? undefined })
    ))
})
