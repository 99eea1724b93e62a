/** Puts the backend together. Only this module's imports load `pg` and Graphile Worker. */
import { type BackendError, EventLog, Executor, TaskRegistry } from "@effect-taskbridge/server"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Logger from "effect/Logger"
import * as LogLevel from "effect/LogLevel"
import type * as Scope from "effect/Scope"
import { keepSweeping } from "../retention.js"
import { makeStorage } from "../storage.js"
import { makeWatchers } from "../watchers.js"
import type { Address } from "./address.js"
import { tryAppends } from "./appends.js"
import { openDatabase } from "./database.js"
import { makeExecutor, type Settings } from "./executor.js"
import { makeNotifications } from "./notifications.js"
import { setUp } from "./setup.js"
import * as work from "./work.js"

export const openBackend = (
  settings: Settings & { readonly address: Address, readonly listenAddress: Address | undefined }
): Effect.Effect<
  Context.Context<EventLog.EventLog | TaskRegistry.TaskRegistry | Executor.Executor>,
  BackendError.BackendError,
  Scope.Scope
> =>
  Effect.gen(function*() {
    const { address, listenAddress, schema, workerTimeout } = settings
    // A worker must be back before the others give it up.
    const patience = Math.ceil(Math.min(Math.max(workerTimeout / 3, 2000), 5000))
    const database = yield* openDatabase(address, schema, patience)
    // The caller gets the failure, so it is not logged too.
    yield* Logger.withMinimumLogLevel(setUp(database), LogLevel.Error)

    const watchers = makeWatchers()
    const notifications = yield* makeNotifications(database, watchers, { interval: patience, listenAddress })
    const { log, registry } = yield* makeStorage(database, {
      watchers,
      created: (sql, records) => work.follow(sql, settings, records),
      tryAppends: (appends) => database.atOnce((sql) => tryAppends(sql, notifications, appends)),
      changed: (sql, changes) =>
        Effect.zipRight(
          notifications.publish(sql, changes),
          work.follow(sql, settings, changes.flatMap((change) => "record" in change ? [change.record] : []))
        )
    })
    yield* keepSweeping(database)
    return Context.make(EventLog.EventLog, log).pipe(
      Context.add(TaskRegistry.TaskRegistry, registry),
      Context.add(Executor.Executor, makeExecutor(database, registry, notifications, settings))
    )
  })
