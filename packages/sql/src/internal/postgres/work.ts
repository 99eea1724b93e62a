/**
 * The statements of the table `work`, which has a row for each task that is queued or held. It changes in the
 * transaction that changes the task.
 *
 *   waiting (no `due_at`) ──take──▶ taken ──claim──▶ held by `writer` ──▶ no row
 *
 * A type with waiting tasks has one job in Graphile Worker. That gives it to a node with room for the type, which takes
 * as many tasks as it has room for and puts the job at the back. So types take turns. A job for each task could not do
 * that, since Graphile Worker knows neither limits for a type nor owners.
 *
 * Within a type, tasks go by `turn`. An owner's are two apart, and an owner with none waiting comes one after the head.
 */
import { TaskRegistry } from "@effect-taskbridge/server"
import type { Fragment } from "@effect/sql/Statement"
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import { among, type Query, rowsOf, type Sql } from "../database.js"
import { keyOf } from "../schema.js"
import { itemsOf } from "./database.js"
import { workNotice } from "./notifications.js"

export interface Settings {
  readonly schema: string
  readonly workerTimeout: number
}

/** Deadlines are on the database's clock, the only one that all nodes share. */
export const deadline = (sql: Sql, millis: number): Fragment => sql`now() + ${millis} * INTERVAL '1 millisecond'`

/**
 * An expression that sees to it that a type has a job. `add_job` adds nothing if a worker takes the type's job in the
 * middle of the call, and the second call then finds that job taken.
 */
export const offer = (sql: Sql, { schema }: Settings, typeKey: Fragment): Fragment => {
  const add = sql`(taskbridge_jobs.add_job(
    ${typeKey}, job_key => ${typeKey}, job_key_mode => 'preserve_run_at', flags => ARRAY[${typeKey}]
  )).id`
  return sql`concat(coalesce(${add}, ${add}), pg_notify(${schema}, ${workNotice}))`
}

const keysOf = ({ owner, taskId, taskType }: TaskRegistry.TaskRecord) => ({
  task_id: taskId,
  type_key: keyOf(taskType),
  owner_key: keyOf(owner)
})
const keyColumns = { task_id: "TEXT", type_key: "TEXT", owner_key: "TEXT" } as const

/** A task that is in line already keeps its place. Jobs are locked last, and always in the same order. */
const enqueue = (sql: Sql, settings: Settings, records: ReadonlyArray<TaskRegistry.TaskRecord>): Query<unknown> => {
  if (records.length === 0) return Effect.void
  const lengths = new Map<string, number>()
  const rows = records.map((record) => {
    const keys = keysOf(record)
    const place = lengths.get(keys.type_key + keys.owner_key) ?? 0
    lengths.set(keys.type_key + keys.owner_key, place + 1)
    return { ...keys, place }
  })
  const types = itemsOf(sql, [...new Set(rows.map(({ type_key }) => type_key))].sort())
  return Effect.zipRight(
    sql`INSERT INTO taskbridge.work (task_id, type_key, owner_key, turn)
      SELECT task_id, type_key, owner_key, 2 * place + coalesce(
        (SELECT turn + 2 FROM taskbridge.work
          WHERE type_key = new.type_key AND owner_key = new.owner_key AND due_at IS NULL ORDER BY turn DESC LIMIT 1),
        (SELECT turn + 1 FROM taskbridge.work WHERE type_key = new.type_key AND due_at IS NULL ORDER BY turn LIMIT 1),
        0
      )
      FROM (${rowsOf(sql, { ...keyColumns, place: "BIGINT" }, rows)}) AS new
      ON CONFLICT (task_id) DO UPDATE SET turn = excluded.turn, ticket = excluded.ticket, writer = NULL, due_at = NULL
        WHERE work.writer IS NOT NULL`,
    sql`/* no rows */ SELECT ${offer(sql, settings, sql`item`)} FROM ${types}`
  )
}

/** Brings the rows into line with the tasks' new records. */
export const follow = (sql: Sql, settings: Settings, records: ReadonlyArray<TaskRegistry.TaskRecord>): Query<unknown> =>
  Effect.gen(function*() {
    const newest = new Map(records.map((record) => [record.taskId, record])).values()
    const [others, queued] = Arr.partition(newest, TaskRegistry.isQueued)
    const [idle, held] = Arr.partition(others, ({ writer }) => writer !== null)
    if (idle.length > 0) {
      yield* sql`DELETE FROM taskbridge.work WHERE task_id ${among(sql, idle.map(({ taskId }) => taskId))}`
    }
    if (held.length > 0) {
      const rows = held.map((record) => ({ ...keysOf(record), writer: record.writer }))
      yield* sql`INSERT INTO taskbridge.work (task_id, type_key, owner_key, writer, turn, due_at)
        SELECT *, 0, ${deadline(sql, settings.workerTimeout)}
        FROM (${rowsOf(sql, { ...keyColumns, writer: "TEXT" }, rows)}) AS held
        ON CONFLICT (task_id) DO UPDATE SET writer = excluded.writer, due_at = excluded.due_at
          WHERE work.writer IS DISTINCT FROM excluded.writer`
    }
    yield* enqueue(sql, settings, queued)
  })

/** Gives the tasks whose turn it is. If they are as many as were asked for, the type gets another job. */
export const take = (sql: Sql, settings: Settings, typeKey: string, limit: number): Query<Array<string>> =>
  Effect.map(
    sql<{ ids: string }>`
      WITH taken AS (
        UPDATE taskbridge.work SET due_at = ${deadline(sql, settings.workerTimeout)}
        WHERE task_id = ANY (ARRAY(
          SELECT task_id FROM taskbridge.work WHERE type_key = ${typeKey} AND due_at IS NULL
          ORDER BY turn, ticket LIMIT ${limit} FOR UPDATE SKIP LOCKED
        ))
        RETURNING task_id, turn, ticket
      )
      SELECT coalesce(json_agg(task_id ORDER BY turn, ticket), '[]') AS ids,
        CASE WHEN count(*) = ${limit} THEN ${offer(sql, settings, sql`CAST(${typeKey} AS TEXT)`)} END
      FROM taken`,
    ([row]) => JSON.parse(row!.ids) as Array<string>
  )

/** Puts a task that was taken and not claimed back in its place. */
export const giveBack = (sql: Sql, settings: Settings, taskId: string): Query<unknown> =>
  sql`
    WITH back AS (
      UPDATE taskbridge.work SET due_at = NULL
      WHERE task_id = (SELECT task_id FROM taskbridge.work WHERE task_id = ${taskId} AND writer IS NULL
        FOR UPDATE SKIP LOCKED)
      RETURNING type_key
    )
    SELECT ${offer(sql, settings, sql`type_key`)} FROM back`
