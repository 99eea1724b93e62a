import { PostgresBackend } from "@effect-taskbridge/sql"
import { Effect, Layer } from "effect"
import pg from "pg"
import { afterAll } from "vitest"
import { serverOn } from "../../../server/test/support/server.js"
import { spawnWorker, workerTimeout } from "../nodes/support.js"
import { startPostgres } from "../support/postgres.js"

let common
afterAll(async () => (await common)?.stop())
let count = 0

/** The message with which the Layer refuses to start. */
export const refusal = (options) =>
  Effect.runPromise(Effect.flip(Effect.scoped(Layer.build(PostgresBackend.layer(options)))))
    .then(({ message }) => message)

/**
 * A schema and a user for one test, with ways to add nodes. The user has only the rights in the manual. With any of the
 * options of `startPostgres`, or `own`, the test gets a Postgres to itself.
 */
export const cluster = async (t, options) => {
  const store = await (options === undefined ? common ??= startPostgres() : startPostgres(options))
  if (options !== undefined) t.onTestFinished(store.stop)
  const schema = `s${++count}`
  const pool = new pg.Pool({ connectionString: store.url, options: `-c search_path=${schema}` }).on("error", () => {})
  t.onTestFinished(() => pool.end())
  /** As the superuser, in the test's schema. */
  const query = async (text) => (await pool.query(text)).rows
  await query(`CREATE USER ${schema};
    CREATE SCHEMA ${schema} AUTHORIZATION ${schema}; CREATE SCHEMA ${schema}_jobs AUTHORIZATION ${schema}`)
  const urlAt = (port) => `postgres://${schema}@127.0.0.1:${port}/postgres`
  const url = urlAt(store.port)
  const sessions = () => query(`SELECT * FROM pg_stat_activity WHERE usename = '${schema}'`)
  return {
    store,
    schema,
    url,
    urlAt,
    query,
    sessions,
    /** `backend` holds options for `PostgresBackend.layer`. */
    node: ({ backend, ...options } = {}) =>
      serverOn(({ concurrency }) =>
        PostgresBackend.layer({ url, schema, concurrency, workerTimeout, ...backend }))(t, options),
    spawnWorker: () => spawnWorker(t, { url, schema }),
    blobs: () => query("SELECT task_id FROM blobs"),
    connections: async () => (await sessions()).length,
    connectionsPerNode: [4, 7]
  }
}
