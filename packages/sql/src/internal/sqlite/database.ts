/** One SQLite file as a `Database`: its transactions, its waits for the disk, and what its failures mean. */
import { BackendError } from "@effect-taskbridge/server"
import type { SqlError } from "@effect/sql/SqlError"
import * as Statement from "@effect/sql/Statement"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import Libsql from "libsql"
import { statSync } from "node:fs"
import { open } from "node:fs/promises"
import { join } from "node:path"
import { Damaged, type Database, type Execute, makeSql, type Query, type Reply } from "../database.js"
import { attempt, codeOf, makeExecute, toSqlError } from "./connection.js"
import { holdFolder, makePrivateFile } from "./folder.js"
import { makeTurns } from "./turns.js"

export interface Settings {
  readonly directory: string
  readonly fsync: boolean
  readonly lockTimeout: number
}

const isDamage = (error: SqlError | Damaged): boolean =>
  error._tag === "Damaged" || /^SQLITE_(CORRUPT|NOTADB)/.test(codeOf(error))

const explain = (path: string, error: SqlError | Damaged): BackendError.BackendError => {
  const message = isDamage(error)
    ? `${path} is damaged (${error.message}). Restore the folder from a backup, or move it away to start empty.`
    : /^(SQLITE_FULL|SQLITE_IOERR_(WRITE|SHMSIZE)|ENOSPC|EDQUOT)/.test(codeOf(error))
    ? `Cannot write to ${path} (${error.message}). Make room on its disk; what was stored is safe.`
    : `Cannot use ${path}: ${error.message}`
  return new BackendError.BackendError({ message, cause: error.cause })
}

const sizeOf = (path: string): number => statSync(path, { throwIfNoEntry: false })?.size ?? 0

/**
 * The file is attached to a database in memory. That names its schema, and lets us close it: `close` of libsql leaves
 * a file open until its statements are garbage (libsql-js#228), and `DETACH` does not.
 */
const attach = (path: string): Effect.Effect<Libsql.Database, SqlError | Damaged, Scope.Scope> =>
  Effect.gen(function*() {
    // SQLite would take this for a new database, and delete the log.
    if (yield* attempt(() => sizeOf(path) === 0 && sizeOf(`${path}-wal`) > 0)) {
      return yield* new Damaged({ message: "it is empty or missing, though its log is not" })
    }
    yield* makePrivateFile(path)
    const db = yield* Effect.acquireRelease(Effect.sync(() => new Libsql(":memory:")), (db) =>
      Effect.ensuring(Effect.ignore(attempt(() => db.exec("DETACH taskbridge"))), Effect.sync(() => db.close())))
    yield* attempt(() => db.prepare("ATTACH ? AS taskbridge").run([path]))
    // NORMAL leaves out only the sync of the log at each commit, which we do off the event loop.
    // Live tasks rewrite the same pages in each commit, and a longer log copies them to the file less often.
    yield* attempt(() =>
      db.exec(`
        PRAGMA taskbridge.journal_mode = WAL;
        PRAGMA taskbridge.synchronous = NORMAL;
        PRAGMA taskbridge.journal_size_limit = ${16 * 1024 * 1024};
        PRAGMA wal_autocheckpoint = 4000;
        PRAGMA temp_store = MEMORY;
        SELECT count(*) FROM taskbridge.sqlite_schema`))
    return db
  })

const compiler = Statement.makeCompilerSqlite()

const closedError = toSqlError(new Error("it is closed"))

export const openDatabase = (settings: Settings): Effect.Effect<Database, BackendError.BackendError, Scope.Scope> => {
  const path = join(settings.directory, "taskbridge.db")
  return Effect.gen(function*() {
    yield* holdFolder(settings.directory, settings.lockTimeout)
    const db = yield* attach(path)
    const wal = yield* Effect.acquireRelease(
      Effect.tryPromise({ try: () => open(`${path}-wal`, "r+"), catch: toSqlError }),
      (file) => Effect.promise(() => file.close())
    )
    // After a failed sync the system may have dropped the pages, and a later sync would not say so.
    const sync = Effect.tryPromise({
      try: () => wal.datasync(),
      catch: (cause) => new BackendError.BackendError({
        message: `The disk did not confirm a write to ${path} (${(cause as Error).message}). Check it, then restart.`,
        cause
      })
    })

    /** Once set, nothing more is written: that could spread the damage. */
    let broken: BackendError.BackendError | undefined
    /** Why the last write failed, until one that is large enough has succeeded. */
    let failing: string | undefined
    let closed = false

    const giveUp = (error: BackendError.BackendError): Reply<never> => {
      const first = broken === undefined
      broken ??= error
      return Effect.zipRight(first ? Effect.logError(error.message) : Effect.void, error)
    }
    const readFailed = (error: SqlError | Damaged): Reply<never> =>
      isDamage(error) ? giveUp(explain(path, error)) : explain(path, error)
    const writeFailed = (error: SqlError | Damaged): Reply<never> => {
      const explained = explain(path, error)
      if (isDamage(error)) return giveUp(explained)
      const first = failing !== explained.message
      failing = explained.message
      return Effect.zipRight(first ? Effect.logError(failing) : Effect.void, explained)
    }

    const turns = makeTurns(settings.fsync ? Effect.catchAll(sync, giveUp) : Effect.void)
    yield* Effect.addFinalizer(() => Effect.ignore(turns.write(Effect.sync(() => closed = true))))

    const execute = makeExecute(db)
    const executeBetween: Execute = (text, parameters) =>
      turns.read(() => closed ? closedError : execute(text, parameters))
    const [reader, writer] = [makeSql(compiler, executeBetween), makeSql(compiler, execute)]
    const command = (text: string): Query<unknown> => Effect.suspend(() => execute(text, []))

    const transact: Database["transact"] = (queries) =>
      turns.write(Effect.suspend(() =>
        broken ?? (closed ? explain(path, closedError) : command("BEGIN IMMEDIATE").pipe(
          Effect.flatMap(() => queries(writer)),
          Effect.tap(command("COMMIT")),
          // After some failures SQLite has rolled back by itself.
          Effect.onError(() => db.inTransaction ? Effect.ignore(command("ROLLBACK")) : Effect.void),
          Effect.catchAll(writeFailed)
        ))))

    // A smaller write than this megabyte can fit into the last gaps of a full disk.
    const probe = transact((sql) => sql`REPLACE INTO taskbridge.blobs VALUES ('', 0, randomblob(1048576))`).pipe(
      Effect.zipRight(transact((sql) => sql`DELETE FROM taskbridge.blobs WHERE task_id = ''`)),
      Effect.flatMap(() => {
        failing = undefined
        return Effect.logInfo(`${path} takes writes again`)
      })
    )

    return {
      name: path,
      read: (query) => Effect.catchAll(Effect.suspend(() => query(reader)), readFailed),
      transact,
      ping: Effect.suspend(() => broken ?? (failing === undefined ? Effect.void : probe))
    } satisfies Database
  }).pipe(Effect.mapError((error) => error._tag === "BackendError" ? error : explain(path, error)))
}
