/** Removes what has expired, in transactions small enough that other work hardly waits. Reads already hide it. */
import type { Fragment } from "@effect/sql/Statement"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { setTimeout as delay } from "node:timers/promises"
import { among, type Database, forUpdate, type Query, type Sql } from "./database.js"

const rowsPerBatch = 250
const interval = 60_000

/** Removes up to a batch of rows from each table, and tells whether more may be due. */
const sweepOnce = (sql: Sql, now: number): Query<boolean> =>
  Effect.gen(function*() {
    const limit = sql.literal(`LIMIT ${rowsPerBatch}`)
    // Nodes that sweep together take different rows, and wait for nobody.
    const lock = forUpdate(sql, "SKIP LOCKED")
    /** Tells whether that was all of them. */
    const remove = (table: string, key: string, which: Fragment): Query<boolean> => {
      const [from, columns] = [sql.literal(`taskbridge.${table}`), sql.literal(key)]
      return Effect.map(
        sql`DELETE FROM ${from} WHERE (${columns}) IN (SELECT ${columns} FROM ${from} WHERE ${which} ${limit} ${lock})
          RETURNING 1`,
        (rows) => rows.length < rowsPerBatch
      )
    }

    const due = yield* sql<{ id: string }>`
      SELECT id FROM taskbridge.tasks WHERE sweep_at <= ${now} ORDER BY sweep_at ${limit} ${lock}`
    if (due.length === 0) return !(yield* remove("owners", "owner_key", sql`tasks = 0`))
    const ids = among(sql, due.map(({ id }) => id))
    if (!(yield* remove("events", "task_id, last_event", sql`task_id ${ids}`))) return true
    if (!(yield* remove("journal", "task_id, name", sql`task_id ${ids}`))) return true
    if (!(yield* remove("blobs", "task_id, ordinal", sql`task_id ${ids}`))) return true
    yield* sql`DELETE FROM taskbridge.tags WHERE task_id ${ids}`
    yield* sql`DELETE FROM taskbridge.tasks WHERE id ${ids} AND record_until <= ${now}`
    yield* sql`UPDATE taskbridge.tasks SET sweep_at = record_until, status = NULL, progress = NULL
      WHERE id ${ids}`
    return true
  })

/** Sweeps now and then each minute. It waits on the machine's timers, so a test clock need not step through rounds. */
export const keepSweeping = (database: Database): Effect.Effect<void, never, Scope.Scope> =>
  Clock.currentTimeMillis.pipe(
    Effect.flatMap((now) => database.transact((sql) => sweepOnce(sql, Math.floor(now)))),
    // The database logs its own failures.
    Effect.orElseSucceed(() => false),
    Effect.flatMap((more) => Effect.promise((signal) => delay(more ? 1 : interval, null, { ref: more, signal }))),
    Effect.forever,
    Effect.interruptible,
    Effect.forkScoped,
    Effect.asVoid
  )
