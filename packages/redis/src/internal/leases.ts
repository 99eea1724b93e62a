/**
 * Finds tasks that nobody cares for. BullMQ's own locks cannot do it: a suspended task has given up its job, and a
 * lock also lapses when it is Redis that was away.
 */
import type { Executor } from "@effect-taskbridge/server"
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Connection, Reply } from "./connection.js"
import type { Keys } from "./keys.js"
import * as scripts from "./scripts.js"

export interface Dependencies {
  readonly commands: Connection
  readonly keys: Keys
  readonly workerTimeout: number
}

const beatsPerTimeout = 4
const tasksPerScript = 500

/** Renews this node's leases, recovers the tasks of silent nodes, and queues tasks whose submission was cut short. */
export const keepLeases = (
  { commands: { call, generation, run }, keys, workerTimeout }: Dependencies,
  worker: Executor.Worker,
  submit: (taskId: string) => Reply<void>
): Effect.Effect<void, never, Scope.Scope> =>
  Effect.gen(function*() {
    const beat = workerTimeout / beatsPerTimeout
    /** Since when Redis has answered this node without a break. */
    let steady = { since: Infinity, last: -Infinity, generation: 0 }

    const renew = Effect.gen(function*() {
      yield* call((redis) => redis.ping())
      for (const held of Arr.chunksOf(worker.held(), tasksPerScript)) {
        const taskKeys = held.map(([taskId]) => keys.task(taskId))
        yield* run(scripts.renew, [keys.leases, ...taskKeys], [workerTimeout, ...held.flat()])
      }
      const now = performance.now()
      const unbroken = steady.generation === generation() && now - steady.last < 2 * beat
      steady = { since: unbroken ? steady.since : now, last: now, generation: generation() }
    })

    const forEachOverdue = (key: string, handle: (taskId: string, writer: string) => Reply<void>): Reply<void> =>
      Effect.gen(function*() {
        const args = [workerTimeout, tasksPerScript, keys.task("")]
        const overdue = yield* run<Array<[string, string]>>(scripts.takeOverdue, [key], args)
        yield* Effect.forEach(overdue, (task) => Effect.ignoreLogged(handle(...task)), { concurrency: 16 })
        if (overdue.length === tasksPerScript) yield* forEachOverdue(key, handle)
      })

    const sweep = Effect.gen(function*() {
      yield* forEachOverdue(keys.unqueued, submit)
      // After an outage every lease has lapsed. The other workers get a whole timeout to come back, as we did.
      const unbroken = steady.generation === generation() && performance.now() - steady.last < beat
      if (unbroken && steady.last - steady.since >= workerTimeout) yield* forEachOverdue(keys.leases, worker.recover)
    })

    // The sweep follows a renewal, and a long one must not hold up the next.
    const renewed = Effect.unsafeMakeLatch()
    const loop = (step: Effect.Effect<unknown>) => Effect.forkScoped(Effect.interruptible(Effect.forever(step)))
    yield* loop(renew.pipe(Effect.zipRight(renewed.open), Effect.ignoreLogged, Effect.zipRight(Effect.sleep(beat))))
    yield* loop(renewed.await.pipe(Effect.zipRight(renewed.close), Effect.zipRight(Effect.ignoreLogged(sweep))))
  })
