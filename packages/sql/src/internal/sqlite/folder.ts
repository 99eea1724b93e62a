/** The data folder: private files, and a lock that one process holds. */
import { BackendError } from "@effect-taskbridge/server"
import type { SqlError } from "@effect/sql/SqlError"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import Libsql from "libsql"
import { chmodSync, mkdirSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { setTimeout as delay } from "node:timers/promises"
import { attempt, codeOf } from "./connection.js"

/** SQLite gives its side files the same mode. A file that exists is not opened, since closing it drops its locks. */
export const makePrivateFile = (path: string): Effect.Effect<void, SqlError> =>
  Effect.suspend(() => attempt(() => writeFileSync(path, "", { flag: "wx", mode: 0o600 }))).pipe(
    Effect.catchIf((error) => codeOf(error) === "EEXIST", () => attempt(() => chmodSync(path, 0o600)))
  )

/**
 * Makes the folder and holds it until the scope closes. The lock is a transaction on an empty database, because that
 * is a lock of the system's, which ends with the process, and Node has no call for one.
 */
export const holdFolder = (
  directory: string,
  timeout: number
): Effect.Effect<void, SqlError | BackendError.BackendError, Scope.Scope> =>
  Effect.gen(function*() {
    const path = join(directory, "taskbridge.lock")
    yield* attempt(() => mkdirSync(directory, { recursive: true, mode: 0o700 }))
    yield* makePrivateFile(path)
    const lock = yield* Effect.acquireRelease(attempt(() => new Libsql(path)), (db) => Effect.sync(() => db.close()))
    const take = Effect.suspend(() => attempt(() => lock.exec("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE"))).pipe(
      Effect.as(true),
      Effect.catchIf((error) => codeOf(error).startsWith("SQLITE_BUSY"), () => Effect.succeed(false))
    )
    if (yield* take) return
    yield* Effect.logInfo(`Waiting for another server to leave ${directory}`)
    for (const deadline = performance.now() + timeout; performance.now() < deadline;) {
      yield* Effect.interruptible(Effect.promise(() => delay(50)))
      if (yield* take) return
    }
    return yield* new BackendError.BackendError({
      message: `Another server is using ${directory}. Stop it, or give this one a folder of its own.`
    })
  })
