/** Makes or updates both schemas. Nodes that start together take turns, by a lock that a pooler cannot lose. */
import { BackendError } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import type { Lane, Reply } from "../database.js"
import { migrate } from "../schema.js"
import type { Postgres } from "./database.js"
import { migrateGraphile } from "./graphile.js"

export const setUp = (database: Postgres): Reply<void> =>
  Effect.scoped(Effect.gen(function*() {
    const { name, schema } = database
    const { read, slot, transact } = yield* database.unhurried
    const inTurn: Lane["transact"] = (queries) =>
      transact((sql) =>
        Effect.flatMap(sql`SELECT pg_advisory_xact_lock(hashtext(${`taskbridge ${schema}`}))`, () => queries(sql)))

    const [settings] = yield* database.read((sql) =>
      sql<{ encoding: string }>`SELECT current_setting('server_encoding') AS encoding`)
    if (settings?.encoding !== "UTF8") {
      const message = `The database of ${name} has the encoding ${settings?.encoding}. Use one with UTF8.`
      return yield* new BackendError.BackendError({ message })
    }

    // `IF NOT EXISTS` needs the right to make a schema even where there is one. So does Graphile Worker, unless it
    // finds its table of migrations.
    yield* inTurn((sql) =>
      Effect.gen(function*() {
        for (const each of [schema, `${schema}_jobs`]) {
          const found = yield* sql`SELECT 1 FROM pg_namespace WHERE nspname = ${each}`
          if (found.length === 0) yield* sql`CREATE SCHEMA ${sql(each)}`
        }
        yield* sql`CREATE TABLE IF NOT EXISTS taskbridge_jobs.migrations (
          id INT PRIMARY KEY, ts TIMESTAMPTZ NOT NULL DEFAULT now(), breaking BOOLEAN NOT NULL DEFAULT false
        )`
      }))
    yield* Effect.flatten(inTurn(() => Effect.exit(migrateGraphile(schema, slot))))
    yield* migrate({ name, read, transact: inTurn })
  }))
