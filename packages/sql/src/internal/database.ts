/** What the queries need of a database. They are in the SQL that SQLite and Postgres share, but for these parts. */
import type { BackendError } from "@effect-taskbridge/server"
import type { SqlError } from "@effect/sql/SqlError"
import * as Statement from "@effect/sql/Statement"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"

export type Sql = Statement.Constructor
export type Reply<A> = Effect.Effect<A, BackendError.BackendError>

/** A row holds what this package never writes. */
export class Damaged extends Data.TaggedError("Damaged")<{ readonly message: string }> {}

export type Query<A> = Effect.Effect<A, SqlError | Damaged>

/** The tables are in the schema `taskbridge`, and whole numbers come back as numbers. */
export interface Lane {
  /** Sees only what is safely stored. */
  readonly read: <A>(query: (sql: Sql) => Query<A>) => Reply<A>
  /**
   * One transaction, which is not interrupted once it has begun. A statement that is no `SELECT` or `WITH` and has no
   * `RETURNING` may return before it has run, which saves a round trip. If it fails, so does the transaction. A
   * `SELECT` asks for that by beginning with the comment `no rows`.
   */
  readonly transact: <A>(queries: (sql: Sql) => Query<A>) => Reply<A>
}

export interface Database extends Lane {
  /** For messages: a path, or an address with no password. */
  readonly name: string
  /** For blobs above `largeBytes` that cross a network, so that they hold up nothing else. */
  readonly bulk?: Lane | undefined
  /** Succeeds while transactions can. */
  readonly ping: Reply<void>
}

export const largeBytes: number = 512 * 1024

export type Execute = (
  text: string,
  parameters: ReadonlyArray<unknown>
) => Effect.Effect<ReadonlyArray<object>, SqlError>

/** `@effect/sql` puts a span and a scope around each statement, which cost more than it does. These go without. */
export const makeSql = (compiler: Statement.Compiler, execute: Execute): Sql => {
  const sql = Statement.make(Effect.dieMessage("A statement can only be run as it is."), compiler, [], undefined)
  function commit(this: Statement.Statement<object>): ReturnType<Execute> {
    return execute(...this.compile())
  }
  const direct = <A>(made: A): A => Statement.isFragment(made) ? Object.assign(made, { commit }) : made
  return Object.assign((...args: Parameters<Sql>) => direct(sql(...args)), sql, {
    unsafe: (...args: Parameters<Sql["unsafe"]>) => direct(sql.unsafe(...args))
  }) as Sql
}

export type Columns<Row> = { readonly [Name in keyof Row]: "TEXT" | "BIGINT" }

const lists = new WeakMap<object, string>()

/**
 * A `SELECT` of the given rows. They travel as one JSON parameter, so a statement has one text, and is prepared once,
 * however many rows it writes.
 */
export const rowsOf = <Row>(sql: Sql, columns: Columns<Row>, rows: ReadonlyArray<NoInfer<Row>>): Statement.Fragment => {
  const names = Object.keys(columns) as Array<keyof Row & string>
  const cast = (name: keyof Row & string, at: number): string => `CAST(value ->> ${at} AS ${columns[name]}) AS ${name}`
  const list = sql.literal(lists.get(columns) ?? lists.set(columns, names.map(cast).join(", ")).get(columns)!)
  const json = JSON.stringify(rows.map((row) => names.map((name) => row[name])))
  // SQLite needs the WHERE to tell a following ON CONFLICT from a join.
  return sql.onDialectOrElse({
    pg: () => sql`SELECT ${list} FROM jsonb_array_elements(CAST(CAST(${json} AS TEXT) AS jsonb))`,
    orElse: () => sql`SELECT ${list} FROM json_each(${json}) WHERE true`
  })
}

/** Follows a column in a condition. Postgres always takes this form to an index, where it might not a join. */
export const among = (sql: Sql, texts: ReadonlyArray<string>): Statement.Fragment =>
  sql.onDialectOrElse({
    pg: () => sql`= ANY (CAST(${texts} AS TEXT[]))`,
    orElse: () => sql`IN (SELECT value FROM json_each(${JSON.stringify(texts)}))`
  })

/** An `INSERT` of the given rows. */
export const insertInto = <Row>(
  sql: Sql,
  table: string,
  columns: Columns<Row>,
  rows: ReadonlyArray<NoInfer<Row>>
): Statement.Fragment =>
  sql`INSERT INTO ${sql.literal(`taskbridge.${table} (${Object.keys(columns).join(", ")})`)}
    ${rowsOf(sql, columns, rows)}`

/** Locks the rows of a `SELECT`. A transaction of SQLite has all of them to itself. */
export const forUpdate = (sql: Sql, others: "" | "SKIP LOCKED" = ""): Statement.Fragment =>
  sql.literal(sql.onDialectOrElse({ pg: () => `FOR UPDATE ${others}`, orElse: () => "" }))

/**
 * Ends the `WHERE` of an update of tasks from `rowsOf`. Postgres needs it to use the primary key. SQLite would scan all
 * the rows for each id, which takes the square of the time.
 */
export const narrowing = (sql: Sql, ids: ReadonlyArray<string>): Statement.Fragment =>
  sql.onDialectOrElse({ pg: () => sql`AND tasks.id ${among(sql, ids)}`, orElse: () => sql`` })
