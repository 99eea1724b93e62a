/**
 * Graphile Worker, on our connections. With its own it would never notice one that has gone silent, would leave the
 * failure of a job's removal as an unhandled rejection, and would keep the failure of its first statement for ever.
 */
import { BackendError } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import type * as Scope from "effect/Scope"
import * as Graphile from "graphile-worker"
import type pg from "pg"
import type { Reply } from "../database.js"
import type { Rows } from "./connection.js"
import type { Slot } from "./connections.js"

type Send = (text: string, parameters?: ReadonlyArray<unknown>) => Promise<Rows>

/** Its listener, which asks with a callback, gets no connection: ours tells it when to look. */
const poolOver = (send: Send): pg.Pool => {
  const query = async (given: string | pg.QueryConfig, values?: Array<unknown>) => ({
    rows: await (typeof given === "string" ? send(given, values) : send(given.text, given.values))
  })
  const client = { query, release: constVoid }
  return { connect: () => Promise.resolve(client), listeners: () => [constVoid] } as unknown as pg.Pool
}

const sharedOptions = (schema: string): Graphile.WorkerPoolOptions => ({
  schema: `${schema}_jobs`,
  concurrency: 1,
  noHandleSignals: true,
  // Our connections log their own failures.
  logger: new Graphile.Logger(() => constVoid)
})

export const migrateGraphile = (schema: string, slot: Slot): Reply<void> =>
  Effect.tryPromise({
    try: async () => {
      const { send } = await slot.connection()
      await Graphile.runMigrations({ ...sharedOptions(schema), pgPool: poolOver(send) })
    },
    catch: (cause) => new BackendError.BackendError({ message: `Graphile Worker: ${(cause as Error).message}`, cause })
  })

export interface Runner {
  readonly schema: string
  /** Must not reject. */
  readonly send: Send
  /** The kinds of job to take, one job at a time. Each job has its kind as a flag too. */
  readonly kinds: ReadonlyArray<string>
  /** Awaited before each look for a job. Gives the kinds to pass over. */
  readonly unwanted: () => Promise<Array<string>>
  /** Must not reject. */
  readonly handle: (kind: string) => Promise<void>
  readonly pollInterval: number
}

/** Takes jobs until the scope closes. Gives the way to make it look at once. */
export const runGraphile = (runner: Runner): Effect.Effect<() => void, never, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.sync(() =>
      Graphile.runTaskList(
        {
          ...sharedOptions(runner.schema),
          forbiddenFlags: runner.unwanted,
          pollInterval: runner.pollInterval,
          gracefulShutdownAbortTimeout: 0
        },
        // It registers them in this order, and two nodes with different orders could deadlock.
        Object.fromEntries([...runner.kinds].sort().map((kind) => [kind, () => runner.handle(kind)])),
        poolOver(runner.send)
      )).pipe(Effect.map((pool) => ({ pool, active: true }))),
    (state) =>
      Effect.sync(() => {
        state.active = false
        Promise.all([state.pool.gracefulShutdown(), state.pool.promise]).catch(constVoid)
      })
  ).pipe(Effect.map((state) => () => state.active ? state.pool.nudge(1) : undefined))
