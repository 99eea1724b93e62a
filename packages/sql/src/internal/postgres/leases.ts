/** Postgres's part in finding the tasks that nobody cares for. No statement here waits for a row of `work`. */
import type { Leases, TaskRegistry } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import { randomUUID } from "node:crypto"
import { type Reply, rowsOf } from "../database.js"
import type { Postgres } from "./database.js"
import { deadline, offer, type Settings } from "./work.js"

const tasksPerSweep = 500

export const makeLeaseStore = (
  { durably, generation, lightly }: Postgres,
  registry: TaskRegistry.TaskRegistry["Type"],
  settings: Settings,
  /** The types that this node runs. */
  typeKeys: ReadonlyArray<string>
): Leases.Store => {
  const { workerTimeout: timeout } = settings
  const nodeId = randomUUID()

  const renew: Leases.Store["renew"] = (leases) =>
    durably((sql) => {
      const rows = leases.map(([task_id, writer]) => ({ task_id, writer }))
      return sql`
        WITH renewed AS (
          UPDATE taskbridge.work SET due_at = ${deadline(sql, timeout)}
          WHERE task_id = ANY (ARRAY(
            SELECT task_id FROM (${rowsOf(sql, { task_id: "TEXT", writer: "TEXT" }, rows)}) AS held
            JOIN taskbridge.work USING (task_id, writer) FOR UPDATE OF work SKIP LOCKED
          ))
        )
        INSERT INTO taskbridge.nodes (id, type_keys, due_at)
        VALUES (${nodeId}, ${typeKeys}, ${deadline(sql, timeout)})
        ON CONFLICT (id) DO UPDATE SET due_at = excluded.due_at`
    }).pipe(Effect.asVoid)

  const takeLapsed: Leases.Store["takeLapsed"] = (limit) =>
    lightly((sql) =>
      sql<{ task_id: string, writer: string }>`
        UPDATE taskbridge.work SET due_at = ${deadline(sql, timeout)}
        WHERE task_id = ANY (ARRAY(
          SELECT task_id FROM taskbridge.work WHERE due_at < now() AND writer IS NOT NULL
          LIMIT ${limit} FOR UPDATE SKIP LOCKED
        ))
        RETURNING task_id, writer`
    ).pipe(Effect.map((rows) => rows.map(({ task_id, writer }) => [task_id, writer] as const)))

  const returnUnclaimed: Reply<unknown> = lightly((sql) =>
    sql`
      UPDATE taskbridge.work SET due_at = NULL
      WHERE task_id = ANY (ARRAY(
        SELECT task_id FROM taskbridge.work WHERE due_at < now() AND writer IS NULL
        LIMIT ${tasksPerSweep} FOR UPDATE SKIP LOCKED
      ))
      RETURNING 1`
  ).pipe(Effect.repeat({ while: (rows) => rows.length === tasksPerSweep }))

  /** Graphile Worker keeps a dead node's job locked for four hours, and one that has lost its key for ever. */
  const dropDeadJobs = lightly((sql) =>
    Effect.zipRight(
      sql`SELECT taskbridge_jobs.force_unlock_workers(ARRAY(
        SELECT locked_by FROM taskbridge_jobs.jobs WHERE locked_at < ${deadline(sql, -timeout)} AND key IS NULL
      ))`,
      sql`
        WITH gone AS (
          DELETE FROM taskbridge.nodes
          WHERE id IN (SELECT id FROM taskbridge.nodes WHERE due_at < now() FOR UPDATE SKIP LOCKED)
        )
        SELECT id FROM taskbridge_jobs.complete_jobs(ARRAY(
          SELECT id FROM taskbridge_jobs.jobs WHERE key IS NULL AND locked_at IS NULL
        ))`
    ))

  /** Gives each type that waits a job. It steps through the index from type to type, however long their lines are. */
  const offerAll = lightly((sql) =>
    sql<{ task_id: string, served: boolean }>`
      WITH RECURSIVE heads AS (
        (SELECT type_key, task_id FROM taskbridge.work WHERE due_at IS NULL ORDER BY type_key, turn LIMIT 1)
        UNION ALL
        SELECT next.* FROM heads, LATERAL (
          SELECT type_key, task_id FROM taskbridge.work WHERE due_at IS NULL AND type_key > heads.type_key
          ORDER BY type_key, turn LIMIT 1
        ) AS next
      )
      SELECT task_id, ${offer(sql, settings, sql`type_key`)},
        EXISTS (SELECT FROM taskbridge.nodes WHERE type_key = ANY (type_keys) AND due_at > now()) AS served
      FROM heads`)

  const warned = new Set<string>()
  const since = performance.now()
  const warn = (record: TaskRegistry.TaskRecord | undefined): Effect.Effect<void> => {
    if (record === undefined || warned.has(record.taskType)) return Effect.void
    const { taskId, taskType } = record
    warned.add(taskType)
    return Effect.annotateLogs(Effect.logWarning("Tasks wait for a node that has their type"), { taskId, taskType })
  }

  const submitForgotten = Effect.gen(function*() {
    yield* returnUnclaimed
    const unserved = (yield* offerAll).filter(({ served }) => !served)
    yield* dropDeadJobs
    if (unserved.length === 0) warned.clear()
    // Nodes that start together get time to find each other.
    if (performance.now() - since < timeout / 2) return
    for (const { task_id } of unserved) yield* Effect.flatMap(registry.get(task_id), warn)
  })

  return { timeout, generation, renew, takeLapsed, submitForgotten }
}
