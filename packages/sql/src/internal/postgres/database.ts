/** Postgres as a `Database`, on a fixed number of connections that need no state between transactions. */
import { BackendError } from "@effect-taskbridge/server"
import { SqlError } from "@effect/sql/SqlError"
import * as Statement from "@effect/sql/Statement"
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import type * as Scope from "effect/Scope"
import { randomBytes, randomUUID } from "node:crypto"
import { type Damaged, type Database, type Lane, makeSql, type Query, type Reply, type Sql } from "../database.js"
import type { Address } from "./address.js"
import type { Connection, Rows } from "./connection.js"
import { type Connections, makeConnections, type Slot } from "./connections.js"

export interface Postgres extends Database, Connections {
  readonly schema: string
  /** Runs each statement as a transaction of its own, in one round trip, and waits for the disk. */
  readonly durably: Lane["read"]
  /** As `durably`, on a connection for tasks' writes. */
  readonly atOnce: Lane["read"]
  /** As `durably` without the wait, for what a sweep makes good if a crash undoes it. */
  readonly lightly: Lane["read"]
  /** Transactions that may take as long as they need, on a connection that ends with the scope. */
  readonly unhurried: Effect.Effect<Lane & { readonly slot: Slot }, never, Scope.Scope>
  /** Logs a failure, unless it is the same as the last. */
  readonly report: (error: unknown) => Reply<never>
}

/** A table with the one column `item`, in the given order. */
export const itemsOf = (sql: Sql, texts: ReadonlyArray<string>): Statement.Fragment =>
  sql`unnest(CAST(${texts} AS TEXT[])) AS item`

/** Creations, changes, and one for the sweep and `/ready`. */
const writers = 3

/** How long the bulk connection may be idle in a transaction, as it seems to be while a large blob arrives. */
const bulkMillis = 600_000

/** Our statements find their rows by an index, but a plan made for a small table would go on reading all of it. */
const byIndex = {
  enable_seqscan: "off",
  enable_bitmapscan: "off",
  enable_hashjoin: "off",
  enable_mergejoin: "off",
  jit: "off"
}

/** The limits free the locks of a node that has frozen, and keep sessions from piling up behind one. */
const begin = (limit: number, more?: Record<string, string>): string => {
  const settings = {
    ...byIndex,
    plan_cache_mode: "force_generic_plan",
    idle_in_transaction_session_timeout: limit,
    lock_timeout: Math.ceil(1.5 * limit),
    ...more
  }
  const calls = Object.entries(settings).map(([name, value]) => `set_config('${name}', '${value}', true)`)
  return `BEGIN ISOLATION LEVEL READ COMMITTED; SELECT WHERE concat(${calls.join(", ")}) = ''`
}

const compiler = Statement.makeCompiler({
  dialect: "pg",
  placeholder: (index) => `$${index}`,
  onIdentifier: Statement.defaultEscape("\""),
  onRecordUpdate: () => ["", []],
  onCustom: () => ["", []]
})

/** A connection that fails on each of a name's addresses gives an error with no message. */
const messageOf = (error: unknown): string =>
  error instanceof AggregateError ? messageOf(error.errors[0]) : String((error as Error).message)

const attempt = <A>(run: () => Promise<A>): Effect.Effect<A, SqlError> =>
  Effect.async((resume) => {
    run().then(
      (value) => resume(Effect.succeed(value)),
      (cause) => resume(Effect.fail(new SqlError({ cause, message: messageOf(cause) })))
    )
  })

export const openDatabase = (
  address: Address,
  schema: string,
  patience: number
): Effect.Effect<Postgres, never, Scope.Scope> =>
  Effect.gen(function*() {
    const connections = yield* makeConnections(address, patience)
    const name = `Postgres at ${address.host}`

    const texts = new Map<string, { readonly text: string, readonly givesRows: boolean }>()
    const translate = (given: string) =>
      texts.get(given) ?? texts.set(given, {
        text: given.replace(/\btaskbridge(_jobs)?\./g, `"${schema}$1".`),
        givesRows: /^\s*(SELECT|WITH)\b|\bRETURNING\b/.test(given)
      }).get(given)!

    const logged = new Map<string, number>()
    const report = (error: unknown): Reply<never> => {
      const message = `Cannot use ${name}: ${messageOf(error)}`
      const failure = new BackendError.BackendError({ message, cause: (error as Error).cause ?? error })
      const now = performance.now()
      for (const [earlier, at] of logged) if (now - at > 60_000) logged.delete(earlier)
      if (logged.has(message)) return failure
      logged.set(message, now)
      return Effect.zipRight(Effect.logWarning(message), failure)
    }
    const explained = <A>(query: Effect.Effect<A, SqlError | Damaged>): Reply<A> => Effect.catchAll(query, report)

    /** Statements that need no turn on their connection, since each is sent whole. */
    const singly = (slot: Slot, around?: string): Lane["read"] => {
      const run = async (text: string, parameters: ReadonlyArray<unknown>): Promise<Rows> => {
        const connection = await slot.connection()
        const { send } = connection
        try {
          if (around === undefined) return await send(text, parameters)
          return (await Promise.all([send(around), send(text, parameters), send("COMMIT")]))[1]
        } catch (error) {
          slot.failed(connection, error)
          throw error
        }
      }
      const sql = makeSql(compiler, (text, parameters) => attempt(() => run(translate(text).text, parameters)))
      return (query) => explained(Effect.suspend(() => query(sql)))
    }

    const transactOn = <A>(slot: Slot, opening: string, queries: (sql: Sql) => Query<A>): Reply<A> =>
      explained(Effect.uninterruptible(Effect.flatMap(attempt(slot.connection), (connection: Connection) => {
        /** What follows a failure only says that the transaction is over, and its `COMMIT` says nothing. */
        let first: { readonly error: unknown } | undefined
        const send: Connection["send"] = (text, parameters) =>
          connection.send(text, parameters).then((rows) => first ? Promise.reject(first.error) : rows, (error) => {
            if (first === undefined) slot.failed(connection, error)
            throw (first ??= { error }).error
          })
        const sql = makeSql(compiler, (given, parameters) => {
          const { givesRows, text } = translate(given)
          return givesRows ? attempt(() => send(text, parameters)) : Effect.sync(() => {
            send(text, parameters).catch(constVoid)
            return []
          })
        })
        send(opening).catch(constVoid)
        return Effect.suspend(() => queries(sql)).pipe(
          Effect.onError(() => Effect.sync(() => void connection.send("ROLLBACK").catch(constVoid))),
          Effect.tap(attempt(() => send("COMMIT")))
        )
      })))

    /** Gives each use a slot to itself. */
    const pool = (slots: Array<Slot>) => {
      const inTurn = Effect.unsafeMakeSemaphore(slots.length).withPermits(1)
      return <A>(use: (slot: Slot) => Reply<A>): Reply<A> =>
        inTurn(Effect.uninterruptible(Effect.suspend(() => {
          const slot = slots.pop()!
          return Effect.ensuring(use(slot), Effect.sync(() => slots.push(slot)))
        })))
    }
    const alone = (slot: Slot, opening: string): Lane => {
      const withSlot = pool([slot])
      const transact: Lane["transact"] = (queries) => withSlot((slot) => transactOn(slot, opening, queries))
      return { read: transact, transact }
    }

    const read = singly(connections.slot({ session: byIndex }))
    const opening = begin(patience)
    const writing = new Map(Array.from({ length: writers }, () => connections.slot()).map((slot) =>
      [slot, singly(slot, opening)]))
    const withWriter = pool([...writing.keys()])
    let refused = false
    const write = <A>(use: (slot: Slot) => Reply<A>): Reply<A> =>
      Effect.tapError(withWriter(use), () => Effect.sync(() => refused = true))
    const transact: Lane["transact"] = (queries) => write((slot) => transactOn(slot, opening, queries))

    // A small write can fit into the last gaps of a full disk.
    const probe = transact((sql) => {
      const [id, content] = [randomUUID(), randomBytes(refused ? 256 * 1024 : 0)]
      return Effect.zipRight(
        sql`INSERT INTO taskbridge.blobs (task_id, ordinal, content) VALUES (${id}, 0, ${content})`,
        sql`DELETE FROM taskbridge.blobs WHERE task_id = ${id}`
      )
    }).pipe(Effect.map(() => refused = false))
    // Anyone may ask `/ready`, and must not take the connections from the tasks.
    const oneProbe = Effect.unsafeMakeSemaphore(1).withPermits(1)

    const chores = connections.slot()
    return {
      ...connections,
      name,
      schema,
      read,
      transact,
      bulk: alone(connections.slot(), begin(bulkMillis)),
      ping: Effect.zipRight(read((sql) => sql`SELECT 1`), Effect.asVoid(oneProbe(probe))),
      durably: singly(chores, opening),
      atOnce: (query) => write((slot) => writing.get(slot)!(query)),
      lightly: singly(chores, begin(patience, { synchronous_commit: "off" })),
      unhurried: Effect.map(makeConnections(address, Infinity), (own) => ({
        ...alone(own.slot(), "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = 0"),
        slot: own.slot()
      })),
      report
    }
  })
