/** What the queries need of a database. They are in the SQL that SQLite and Postgres share, but for these parts. */
import type { BackendError } from "@effect-taskbridge/server"
import type { SqlError } from "@effect/sql/SqlError"
import type * as Statement from "@effect/sql/Statement"
import * as Data from "effect/Data"
import type * as Effect from "effect/Effect"

export type Sql = Statement.Constructor
export type Reply<A> = Effect.Effect<A, BackendError.BackendError>

/** A row holds what this package never writes. */
export class Damaged extends Data.TaggedError("Damaged")<{ readonly message: string }> {}

export type Query<A> = Effect.Effect<A, SqlError | Damaged>

/** The tables are in the schema `taskbridge`, and whole numbers come back as numbers. */
export interface Database {
  /** For messages: a path, or an address with no password. */
  readonly name: string
  /** Sees only what is safely stored. */
  readonly read: <A>(query: (sql: Sql) => Query<A>) => Reply<A>
  /** One transaction, which is not interrupted once it has begun. */
  readonly transact: <A>(queries: (sql: Sql) => Query<A>) => Reply<A>
  /** Succeeds while transactions can. */
  readonly ping: Reply<void>
}

export type Columns<Row> = { readonly [Name in keyof Row]: "TEXT" | "BIGINT" }

/**
 * A `SELECT` of the given rows. They travel as one JSON parameter, so a statement has one text, and is prepared once,
 * however many rows it writes.
 */
export const rowsOf = <Row>(sql: Sql, columns: Columns<Row>, rows: ReadonlyArray<NoInfer<Row>>): Statement.Fragment => {
  const names = Object.keys(columns) as Array<keyof Row & string>
  const list = sql.literal(names.map((name, at) => `CAST(value ->> ${at} AS ${columns[name]}) AS ${name}`).join(", "))
  const json = JSON.stringify(rows.map((row) => names.map((name) => row[name])))
  // SQLite needs the WHERE to tell a following ON CONFLICT from a join.
  return sql.onDialectOrElse({
    pg: () => sql`SELECT ${list} FROM jsonb_array_elements(CAST(CAST(${json} AS TEXT) AS jsonb))`,
    orElse: () => sql`SELECT ${list} FROM json_each(${json}) WHERE true`
  })
}

/** A list for `IN`. */
export const listOf = (sql: Sql, texts: Iterable<string>): Statement.Fragment =>
  sql`(${rowsOf<{ item: string }>(sql, { item: "TEXT" }, Array.from(texts, (item) => ({ item })))})`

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
export const forUpdate = (sql: Sql): Statement.Fragment =>
  sql.literal(sql.onDialectOrElse({ pg: () => "FOR UPDATE", orElse: () => "" }))
