/** Brings tasks to this node's worker, as far as it has room for them. `work.ts` says how they take turns. */
import { type Executor, Leases, type TaskRegistry } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import type { Reply } from "../database.js"
import { keyOf } from "../schema.js"
import type { Postgres } from "./database.js"
import { runGraphile } from "./graphile.js"
import { makeLeaseStore } from "./leases.js"
import type { Notifications } from "./notifications.js"
import * as work from "./work.js"

export interface Settings extends work.Settings {
  readonly concurrency: number
}

/** A longer line is shared out in several turns, among all the workers that have room. */
const tasksPerTurn = 32

/** How long a worker keeps a task that it has declined, and how long it waits when Postgres refuses it. */
const pauseMillis = 500

const consume = (
  { lightly }: Postgres,
  worker: Executor.Worker,
  /** The free slots of each type. */
  rooms: Map<string, number>,
  settings: Settings
): Effect.Effect<Executor.Serving & { readonly wake: () => void }, never, Scope.Scope> =>
  Effect.gen(function*() {
    let slots = settings.concurrency
    let paused = false
    let refused = false
    const stopping = Effect.unsafeMakeLatch()
    const fork = yield* FiberSet.makeRuntime()
    /** Its promise never settles if the scope closes first, which leaves Graphile Worker nothing to do. */
    const run = <A>(effect: Effect.Effect<A>): Promise<A> =>
      new Promise((resolve) => fork(Effect.map(Effect.interruptible(effect), resolve)))
    const persist = <A>(reply: Reply<A>): Effect.Effect<A> =>
      reply.pipe(
        Effect.tapBoth({
          onFailure: () => Effect.sync(() => refused = true),
          onSuccess: () => Effect.sync(() => refused = false)
        }),
        Effect.retry(Schedule.spaced(pauseMillis)),
        Effect.orDie
      )

    const roomFor = (typeKey: string): number => paused ? 0 : Math.floor(Math.min(slots, rooms.get(typeKey)!))
    const change = (typeKey: string, by: number): void => {
      rooms.set(typeKey, rooms.get(typeKey)! + by)
      slots += by
    }
    let onRoom: (() => void) | undefined
    const unwanted = async (): Promise<Array<string>> => {
      const full = [...rooms.keys()].filter((typeKey) => roomFor(typeKey) < 1)
      if (full.length < rooms.size) return full
      await new Promise<void>((resolve) => onRoom = resolve)
      return unwanted()
    }

    const start = (typeKey: string, taskId: string): void => {
      // If this fails, the sweep returns the task.
      const giveBack = Effect.ignore(lightly((sql) => work.giveBack(sql, settings, taskId)))
      const decline = Effect.zipRight(Effect.raceFirst(Effect.sleep(pauseMillis), stopping.await), giveBack)
      const deliver = Effect.flatMap(worker.run(taskId), (taken) => taken ? Effect.void : decline)
      change(typeKey, -1)
      fork(Effect.interruptible(Effect.onInterrupt(deliver, () => giveBack)), { immediate: false }).addObserver(() => {
        const wasFull = roomFor(typeKey) < 1
        change(typeKey, 1)
        if (!wasFull) return
        onRoom?.()
        wake()
      })
    }
    // An answer is never dropped, since it holds tasks.
    const takeTurn = (typeKey: string): Effect.Effect<void> =>
      lightly((sql) => work.take(sql, settings, typeKey, Math.min(roomFor(typeKey), tasksPerTurn))).pipe(
        Effect.map((taskIds) => taskIds.forEach((taskId) => start(typeKey, taskId))),
        Effect.uninterruptible,
        persist
      )

    const wake = yield* runGraphile({
      schema: settings.schema,
      kinds: [...rooms.keys()],
      send: (text, parameters) => run(persist(lightly((sql) => sql.unsafe(text, parameters as Array<never>)))),
      unwanted,
      handle: (typeKey) => run(takeTurn(typeKey)),
      pollInterval: Math.min(settings.workerTimeout / 4, 1000)
    })
    const pause = Effect.suspend(() => {
      paused = true
      return stopping.open
    })
    yield* Effect.addFinalizer(() => pause)
    return { wake, pause, ready: Effect.sync(() => !refused && !paused) }
  })

export const makeExecutor = (
  database: Postgres,
  registry: TaskRegistry.TaskRegistry["Type"],
  notifications: Notifications,
  settings: Settings
): Executor.Executor["Type"] => ({
  // The write that queued the task has put it in line.
  submit: () => Effect.sync(notifications.expectWork),
  serve: (worker) =>
    Effect.gen(function*() {
      if (worker.types === undefined) return yield* Effect.dieMessage("On Postgres, a Worker must name its types.")
      const types = settings.concurrency === 0 ? [] : [...worker.types]
      const rooms = new Map(types.map(([name, limit]) => [keyOf(name), limit]))
      yield* Leases.keep(makeLeaseStore(database, registry, settings, [...rooms.keys()]), worker)
      if (rooms.size === 0) return { pause: Effect.void }
      const { wake, ...serving } = yield* consume(database, worker, rooms, settings)
      yield* notifications.onWork(wake)
      return serving
    })
})
