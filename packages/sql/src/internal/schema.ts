/** The tables, as a list of migrations. A released one is never edited: add the next, and a sample of its data. */
import { BackendError, type TaskRegistry } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import { createHash } from "node:crypto"
import { Damaged, type Database, type Reply } from "./database.js"

interface Dialect {
  readonly bytes: string
  readonly index: (name: string, table: string) => string
}

const sqlite: Dialect = { bytes: "BLOB", index: (name, table) => `CREATE INDEX taskbridge.${name} ON ${table}` }
const pg: Dialect = { bytes: "BYTEA", index: (name, table) => `CREATE INDEX ${name} ON taskbridge.${table}` }

/** Times are milliseconds since 1970. Long text comes last in a row, where SQLite need not read past it. */
const migrations: ReadonlyArray<(dialect: Dialect) => ReadonlyArray<string>> = [
  ({ bytes, index }) => [
    `CREATE TABLE taskbridge.tasks (
      id TEXT NOT NULL PRIMARY KEY,
      owner_key TEXT NOT NULL,
      request_key TEXT NOT NULL,
      created_at BIGINT NOT NULL,
      blob_bytes BIGINT NOT NULL,
      revision BIGINT NOT NULL,
      writer TEXT,
      queued BIGINT NOT NULL,
      wake_at BIGINT,
      serial BIGINT NOT NULL DEFAULT 0,
      last_event BIGINT NOT NULL DEFAULT 0,
      log_size BIGINT NOT NULL DEFAULT 0,
      events_until BIGINT,
      record_until BIGINT,
      sweep_at BIGINT,
      record TEXT NOT NULL
    )`,
    `${index("tasks_by_request", "tasks")} (request_key)`,
    `${index("tasks_active", "tasks")} (created_at) WHERE queued = 1 OR writer IS NOT NULL`,
    `${index("tasks_to_wake", "tasks")} (wake_at) WHERE wake_at IS NOT NULL`,
    `${index("tasks_to_sweep", "tasks")} (sweep_at) WHERE sweep_at IS NOT NULL`,
    `CREATE TABLE taskbridge.events (
      task_id TEXT NOT NULL,
      first_event BIGINT NOT NULL,
      last_event BIGINT NOT NULL,
      log_offset BIGINT NOT NULL,
      lines TEXT NOT NULL,
      PRIMARY KEY (task_id, last_event)
    )`,
    `CREATE TABLE taskbridge.journal (
      task_id TEXT NOT NULL,
      name TEXT NOT NULL,
      content TEXT NOT NULL,
      PRIMARY KEY (task_id, name)
    )`,
    `CREATE TABLE taskbridge.blobs (
      task_id TEXT NOT NULL,
      ordinal BIGINT NOT NULL,
      content ${bytes} NOT NULL,
      PRIMARY KEY (task_id, ordinal)
    )`,
    `CREATE TABLE taskbridge.owners (
      owner_key TEXT NOT NULL PRIMARY KEY,
      tasks BIGINT NOT NULL,
      bytes BIGINT NOT NULL
    )`,
    `${index("owners_idle", "owners")} (owner_key) WHERE tasks = 0`
  ]
]

/** Brings the tables up to date in one transaction. Those of a later version are left as they are. */
export const migrate = (database: Database): Reply<void> =>
  database.transact((sql) =>
    Effect.gen(function*() {
      yield* sql`CREATE TABLE IF NOT EXISTS taskbridge.migrations (version BIGINT NOT NULL PRIMARY KEY)`
      const [row] = yield* sql<{ version: number | null }>`SELECT max(version) AS version FROM taskbridge.migrations`
      const found = row?.version ?? 0
      const dialect = sql.onDialectOrElse({ pg: () => pg, orElse: () => sqlite })
      for (let version = found + 1; version <= migrations.length; version++) {
        for (const statement of migrations[version - 1]!(dialect)) yield* sql.unsafe(statement)
        yield* sql`INSERT INTO taskbridge.migrations (version) VALUES (${version})`
      }
      return found
    })).pipe(Effect.flatMap((found) =>
      found <= migrations.length ? Effect.void : new BackendError.BackendError({
        message: `${database.name} has format ${found}, from a later version of effect-taskbridge. ` +
          `This one reads up to format ${migrations.length}: upgrade it.`
      })))

/** A key for users' text, which may be too long for an index, or hold NUL or lone surrogates. JSON escapes those. */
export const keyOf = (...texts: ReadonlyArray<string>): string =>
  createHash("sha256").update(JSON.stringify(texts)).digest("base64url")

export const parseRecord = (text: string): Effect.Effect<TaskRegistry.TaskRecord, Damaged> =>
  Effect.try({
    try: () => JSON.parse(text) as TaskRegistry.TaskRecord,
    catch: () => new Damaged({ message: "a task's record is not JSON" })
  })
