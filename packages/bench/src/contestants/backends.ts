import { RedisBackend } from "@effect-taskbridge/redis"
import { Executor, MemoryBackend } from "@effect-taskbridge/server"
import { PostgresBackend, SqliteBackend } from "@effect-taskbridge/sql"
import * as Layer from "effect/Layer"
import type { BackendName } from "./places.js"

/** Each with its defaults. */
export const backends: Record<BackendName, (place: string) => Layer.Layer<SqliteBackend.Services, unknown>> = {
  SQLite: (directory) => SqliteBackend.layer({ directory }),
  Redis: (url) => RedisBackend.layer({ url }),
  Postgres: (url) => PostgresBackend.layer({ url }),
  Memory: () => Layer.merge(MemoryBackend.layer, Executor.layerMemory())
}
