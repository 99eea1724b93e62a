/** Tasks and events in a folder, so that they outlive the one process that serves them. It needs no other program. */
import { BackendError, EventLog, Executor, TaskRegistry } from "@effect-taskbridge/server"
import * as Config from "effect/Config"
import type { ConfigError } from "effect/ConfigError"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { resolve } from "node:path"
import { keepSweeping } from "./internal/retention.js"
import { migrate } from "./internal/schema.js"
import { makeExecutor } from "./internal/sqlite/executor.js"
import { makeStorage } from "./internal/storage.js"

/** Where the data is, and how much runs at once. */
export interface Options {
  /** It is made if it is missing. It must be on a local disk. */
  readonly directory: string
  /** How many tasks run at a time, suspended and parked ones aside. 256 by default. */
  readonly concurrency?: number | undefined
  /** False acknowledges a write before the disk has it, so a power cut can undo the newest ones. True by default. */
  readonly fsync?: boolean | undefined
  /** How long to wait for another server to leave the folder, as in a restart. 10 seconds by default. */
  readonly lockTimeout?: Duration.DurationInput | undefined
}

/** What the Layer gives to a server. */
export type Services = EventLog.EventLog | TaskRegistry.TaskRegistry | Executor.Executor

const misconfigured = (message: string): BackendError.BackendError => new BackendError.BackendError({ message })

/**
 * Opens the folder, and fails if another server keeps it, if it is damaged, or if a later version wrote it.
 *
 * @example
 * NodeTaskServer.layer({ tasks }).pipe(
 *   Layer.provide([Authenticator.layerToken(token), SqliteBackend.layer({ directory: ".tasks" })])
 * )
 */
export const layer = (options: Options): Layer.Layer<Services, BackendError.BackendError> =>
  Layer.scopedContext(Effect.gen(function*() {
    const { concurrency = 256, directory, fsync = true } = options
    if (typeof directory !== "string" || directory === "") return yield* misconfigured("Name a folder for the data.")
    if (!(concurrency >= 1)) return yield* misconfigured("concurrency must be at least 1.")
    const lockTimeout = Duration.toMillis(options.lockTimeout ?? "10 seconds")

    const { openDatabase } = yield* Effect.tryPromise({
      try: () => import("./internal/sqlite/database.js"),
      catch: (cause) => misconfigured(`The SQLite driver does not load on this machine: ${(cause as Error).message}`)
    })
    const database = yield* openDatabase({ directory: resolve(directory), fsync, lockTimeout })
    yield* migrate(database)
    const { log, registry } = yield* makeStorage(database)
    const executor = yield* makeExecutor(database, concurrency)
    yield* keepSweeping(database)
    return Context.make(EventLog.EventLog, log).pipe(
      Context.add(TaskRegistry.TaskRegistry, registry),
      Context.add(Executor.Executor, executor)
    )
  }))

/** {@link layer} with options from `Config`, such as `{ directory: Config.string("DATA_DIR") }`. */
export const layerConfig = (
  options: Config.Config.Wrap<Options>
): Layer.Layer<Services, BackendError.BackendError | ConfigError> =>
  Layer.unwrapEffect(Effect.map(Config.unwrap(options), layer))
