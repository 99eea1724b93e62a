/** Tasks, events and work in Redis, so that any node starts, serves, answers or cancels any task. */
import { BackendError, EventLog, Executor, TaskRegistry } from "@effect-taskbridge/server"
import * as Config from "effect/Config"
import type { ConfigError } from "effect/ConfigError"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import { parseAddress, type Tls } from "./internal/address.js"
import { makeConnections } from "./internal/connections.js"
import { makeExecutor } from "./internal/executor.js"
import { makeIndex } from "./internal/lists.js"
import { makeWrite } from "./internal/room.js"
import { makeLog, makeRegistry } from "./internal/storage.js"

export type { Tls }

/** Where Redis is, and this node's share of the work. */
export interface Options {
  /** `redis://[user:password@]host:port[/database]`, or `rediss://` for TLS. */
  readonly url: string | Redacted.Redacted
  /** For a Redis with a private authority, or one that asks for a certificate. */
  readonly tls?: Tls | undefined
  /** Starts every key and channel. Nodes with one prefix form one server. `taskbridge` by default. */
  readonly prefix?: string | undefined
  /** How many tasks this node runs at a time, suspended ones aside. 256 by default; 0 makes a node that only serves. */
  readonly concurrency?: number | undefined
  /** How long a worker may be silent before it loses its tasks. 15 seconds by default. */
  readonly workerTimeout?: Duration.DurationInput | undefined
  /** How long a task waits for room in a full Redis before it fails. 5 minutes by default; `Infinity` for ever. */
  readonly fullTimeout?: Duration.DurationInput | undefined
}

/** What the Layer gives to a server. */
export type Services = EventLog.EventLog | TaskRegistry.TaskRegistry | Executor.Executor

const misconfigured = (message: string): BackendError.BackendError => new BackendError.BackendError({ message })

/**
 * Connects to Redis, and fails if it cannot within 5 seconds or lacks a right. Later outages are waited out.
 *
 * @example
 * NodeTaskServer.layer({ tasks }).pipe(
 *   Layer.provide([Authenticator.layerToken(token), RedisBackend.layer({ url: "redis://127.0.0.1:6379" })])
 * )
 */
export const layer = (options: Options): Layer.Layer<Services, BackendError.BackendError> =>
  Layer.scopedContext(Effect.gen(function*() {
    const { concurrency = 256, prefix = "taskbridge" } = options
    const url = typeof options.url === "string" ? options.url : Redacted.value(options.url)
    const workerTimeout = Math.ceil(Duration.toMillis(options.workerTimeout ?? "15 seconds"))
    const address = yield* Effect.mapError(parseAddress(url, options.tls), misconfigured)
    if (!Number.isInteger(concurrency) || concurrency < 0) {
      return yield* misconfigured("concurrency must be a whole number, 0 or more.")
    }
    if (workerTimeout < 100 || workerTimeout > 86_400_000) {
      return yield* misconfigured("workerTimeout must lie between 100 ms and a day.")
    }
    const fullTimeout = Option.match(Duration.decodeUnknown(options.fullTimeout ?? "5 minutes"), {
      onNone: () => 0,
      onSome: Duration.toMillis
    })
    if (fullTimeout <= 0) return yield* misconfigured("fullTimeout must be a duration above 0.")

    const connections = yield* makeConnections(address, prefix, workerTimeout)
    const settings = { write: makeWrite(connections), workerTimeout, fullTimeout }
    const registry = makeRegistry(connections, settings, yield* makeIndex(connections))
    const executor = yield* makeExecutor(connections, registry, { concurrency, workerTimeout })
    return Context.make(EventLog.EventLog, makeLog(connections, settings)).pipe(
      Context.add(TaskRegistry.TaskRegistry, registry),
      Context.add(Executor.Executor, executor)
    )
  }))

/** {@link layer} with options from `Config`, such as `{ url: Config.redacted("REDIS_URL") }`. */
export const layerConfig = (
  options: Config.Config.Wrap<Options>
): Layer.Layer<Services, BackendError.BackendError | ConfigError> =>
  Layer.unwrapEffect(Effect.map(Config.unwrap(options), layer))
