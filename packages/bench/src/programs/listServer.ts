// Our server on any backend, which is filled with tasks directly.
import { RedisBackend } from "@effect-taskbridge/redis"
import { Authenticator, Executor, MemoryBackend, NodeTaskServer, TaskRegistry } from "@effect-taskbridge/server"
import { PostgresBackend, SqliteBackend } from "@effect-taskbridge/sql"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as ManagedRuntime from "effect/ManagedRuntime"
import { randomUUID } from "node:crypto"
import type { BackendName } from "../contestants/places.js"

const backends: Record<BackendName, (place: string) => Layer.Layer<RedisBackend.Services, unknown>> = {
  Memory: () => Layer.merge(MemoryBackend.layer, Executor.layerMemory()),
  SQLite: (directory) => SqliteBackend.layer({ directory, fsync: false }),
  Redis: (url) => RedisBackend.layer({ url, concurrency: 0 }),
  Postgres: (url) => PostgresBackend.layer({ url, concurrency: 0 })
}

const day = 86_400_000

/** Nine tasks in ten have completed. The failed ones and those of the rare type are all among the oldest. */
const store = (registry: TaskRegistry.TaskRegistry["Type"], nth: number, position: number) => {
  const record: TaskRegistry.TaskRecord = {
    taskId: randomUUID(),
    taskType: nth < 1000 && nth % 10 === 1 ? "rare" : "common",
    owner: "anonymous",
    fingerprint: "",
    revision: 0,
    status: "ACCEPTED",
    writer: null,
    attempt: 0,
    losses: 0,
    maxAttempts: 1,
    suspensions: [],
    action: null,
    position,
    tags: [`order:${Math.floor(nth / 100)}`],
    metadata: { nth }
  }
  const status = nth % 10 !== 0 ? "COMPLETED" : nth < 1000 ? "FAILED" : "CANCELLED"
  const ended = { ...record, status, revision: 1, changed: { revision: 1, at: Date.now() } } as const
  return Effect.zipRight(
    registry.create({ record, clientRequestId: record.taskId, blobs: [], quota: 1e6 }),
    registry.commit({ record: ended, drafts: [], floor: 0, keep: { events: day, record: day } })
  )
}

/** Gives the server's URL, once it has so many tasks. */
export const listen = (backend: BackendName, place: string, count: number): Promise<string> =>
  ManagedRuntime.make(
    NodeTaskServer.layer({ tasks: [], port: 0 }).pipe(
      Layer.provide(Authenticator.layerAnonymous),
      Layer.provideMerge(backends[backend](place))
    )
  ).runPromise(Effect.gen(function*() {
    const registry = yield* TaskRegistry.TaskRegistry
    const first = Date.now() * 1000 - count
    const all = Array.from({ length: count }, (_, nth) => nth)
    yield* Effect.forEach(all, (nth) => store(registry, nth, first + nth), { concurrency: 500, discard: true })
    return (yield* NodeTaskServer.NodeTaskServer).url
  }))
