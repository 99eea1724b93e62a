/** Tasks, events and work in Postgres, so that any node starts, serves, answers or cancels any task. */
import { BackendError, type EventLog, type Executor, type TaskRegistry } from "@effect-taskbridge/server"
import * as Config from "effect/Config"
import type { ConfigError } from "effect/ConfigError"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Redacted from "effect/Redacted"
import { parseAddress } from "./internal/postgres/address.js"

/** Where Postgres is, and this node's share of the work. */
export interface Options {
  /** `postgres://user:password@host:port/database`. It may lead to a pooler. */
  readonly url: string | Redacted.Redacted
  /** If `url` leads to a pooler, one that leads past it, for notifications. Without it the node then polls. */
  readonly listenUrl?: string | Redacted.Redacted | undefined
  /**
   * Holds the tables, and with `_jobs` after it those of Graphile Worker. Nodes with one schema form one server.
   * `taskbridge` by default.
   */
  readonly schema?: string | undefined
  /** How many tasks this node runs at a time, suspended ones aside. 256 by default; 0 makes a node that only serves. */
  readonly concurrency?: number | undefined
  /** How long a worker may be silent before it loses its tasks. 15 seconds by default. */
  readonly workerTimeout?: Duration.DurationInput | undefined
}

/** What the Layer gives to a server. */
export type Services = EventLog.EventLog | TaskRegistry.TaskRegistry | Executor.Executor

const misconfigured = (message: string): BackendError.BackendError => new BackendError.BackendError({ message })

/**
 * Connects to Postgres and brings the schema up to date. It fails if it cannot, or if a later version wrote the schema.
 * Later outages are waited out.
 *
 * @example
 * NodeTaskServer.layer({ tasks }).pipe(
 *   Layer.provide([Authenticator.layerToken(token), PostgresBackend.layer({ url: "postgres://127.0.0.1/app" })])
 * )
 */
export const layer = (options: Options): Layer.Layer<Services, BackendError.BackendError> =>
  Layer.scopedContext(Effect.gen(function*() {
    const { concurrency = 256, listenUrl, schema = "taskbridge", url } = options
    const address = yield* Effect.mapError(parseAddress(url), misconfigured)
    const listenAddress = listenUrl === undefined
      ? undefined
      : yield* Effect.mapError(parseAddress(listenUrl), (message) => misconfigured(`listenUrl: ${message}`))
    // Graphile Worker puts the name into those of its statements, which Postgres cuts off at 63 characters.
    if (!/^[a-z_][a-z0-9_]{0,39}$/.test(schema)) {
      return yield* misconfigured("schema must be up to 40 small letters, digits and underscores, with no digit first.")
    }
    if (!Number.isInteger(concurrency) || concurrency < 0) {
      return yield* misconfigured("concurrency must be a whole number, 0 or more.")
    }
    const workerTimeout = Math.ceil(Duration.toMillis(options.workerTimeout ?? "15 seconds"))
    if (workerTimeout < 100 || workerTimeout > 86_400_000) {
      return yield* misconfigured("workerTimeout must lie between 100 ms and a day.")
    }
    const { openBackend } = yield* Effect.promise(() => import("./internal/postgres/backend.js"))
    return yield* openBackend({ address, listenAddress, schema, concurrency, workerTimeout })
  }))

/** {@link layer} with options from `Config`, such as `{ url: Config.redacted("DATABASE_URL") }`. */
export const layerConfig = (
  options: Config.Config.Wrap<Options>
): Layer.Layer<Services, BackendError.BackendError | ConfigError> =>
  Layer.unwrapEffect(Effect.map(Config.unwrap(options), layer))
