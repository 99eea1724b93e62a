/**
 * A connection for `@effect/sql`, straight over `libsql`. `@effect/sql-libsql` is unfit for a server: it prepares each
 * statement anew, and each transaction takes a new connection, which has none of our pragmas and stays open until
 * garbage collection (libsql-client-ts#350). A failed COMMIT, which is how a full disk shows, is a defect there.
 */
import { SqlError } from "@effect/sql/SqlError"
import * as Effect from "effect/Effect"
import type Libsql from "libsql"
import type { Execute } from "../database.js"

export const toSqlError = (cause: unknown): SqlError => new SqlError({ cause, message: (cause as Error).message })

/** Acts at once, so that nothing comes between a check and the statement that it guards. */
export const attempt = <A>(action: () => A): Effect.Effect<A, SqlError> => {
  try {
    return Effect.succeed(action())
  } catch (cause) {
    return Effect.fail(toSqlError(cause))
  }
}

/** SQLite's name for a failure, or the system's. */
export const codeOf = ({ cause }: { readonly cause?: unknown }): string => String((cause as { code?: string })?.code)

/** Runs a statement to its end, on this thread. The package has a few dozen, and each is prepared once. */
export const makeExecute = (db: Libsql.Database): Execute => {
  const prepared = new Map<string, Libsql.Statement>()
  return (text, parameters) =>
    attempt(() => {
      if (!prepared.has(text)) prepared.set(text, db.prepare(text))
      // `get` is quicker, but after a failure it runs again with the parameters of that failure.
      return prepared.get(text)!.all(parameters) as Array<object>
    })
}
