/** Spreads tasks over the nodes with BullMQ. A job only names a task, and delivering it twice does no harm. */
import type { BackendError, Executor } from "@effect-taskbridge/server"
import * as Bull from "bullmq"
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import * as Runtime from "effect/Runtime"
import type * as Scope from "effect/Scope"
import { setTimeout as delay } from "node:timers/promises"
import { reconnectDelay, type Reply } from "./connection.js"
import { format } from "./keys.js"
import { type Dependencies, keepLeases } from "./leases.js"

interface Job {
  readonly v: string
  readonly taskId: string
}

const queueName = "tasks"

export const makeExecutor = (
  dependencies: Dependencies & { readonly url: string, readonly concurrency: number }
): Effect.Effect<Executor.Executor["Type"], BackendError.BackendError, Scope.Scope> =>
  Effect.gen(function*() {
    const { commands: { call, redis }, concurrency, keys, url, workerTimeout } = dependencies
    const queue = yield* Effect.acquireRelease(
      Effect.sync(() =>
        new Bull.Queue<Job>(queueName, {
          connection: redis,
          prefix: keys.queue,
          streams: { events: { maxLen: 1000 } },
          defaultJobOptions: {
            // A job fails when a node declines it, and must then come round until another takes it.
            attempts: Number.MAX_SAFE_INTEGER,
            backoff: { type: "fixed", delay: 500 },
            stackTraceLimit: 0,
            removeOnComplete: true,
            removeOnFail: true
          }
        }).on("error", constVoid)),
      (queue) => Effect.promise(() => queue.close().catch(constVoid))
    )
    yield* call(() => queue.waitUntilReady())

    // A waiting task stays in `unqueued` until it has a job, so a crash between the two steps loses nothing.
    const submit = (taskId: string): Reply<void> =>
      call(async () => {
        const revision = await redis.hget(keys.task(taskId), "revision")
        await queue.add("run", { v: format, taskId }, { jobId: `${taskId}-${revision}` })
        await redis.zrem(keys.unqueued, taskId)
      })

    const consume = (worker: Executor.Worker): Effect.Effect<Bull.Worker<Job>, never, Scope.Scope> =>
      Effect.gen(function*() {
        const runtime = yield* Effect.runtime<never>()
        const closing = Effect.unsafeMakeLatch()
        const process = async ({ data }: Bull.Job<Job>): Promise<void> => {
          const taken = Effect.raceFirst(worker.run(data.taskId), Effect.as(closing.await, false))
          if (data.v === format && await Runtime.runPromise(runtime, Effect.interruptible(taken))) return
          throw new Error("Declined: the node is stopping, or does not know the task's type.")
        }
        return yield* Effect.acquireRelease(
          Effect.sync(() =>
            new Bull.Worker<Job>(queueName, process, {
              connection: { url, maxRetriesPerRequest: null, retryStrategy: reconnectDelay, disconnectTimeout: 200 },
              prefix: keys.queue,
              concurrency,
              // These bring back a job whose node died between taking it and claiming its task.
              lockDuration: workerTimeout,
              stalledInterval: Math.ceil(workerTimeout / 4),
              maxStalledCount: Number.MAX_SAFE_INTEGER,
              drainDelay: 1,
              runRetryDelay: 500
            }).on("error", (error) => Runtime.runFork(runtime, Effect.logDebug(`BullMQ: ${error.message}`)))),
          (bull) => Effect.promise(async () => {
            closing.unsafeOpen()
            // A gentle close settles the last jobs, but waits for ever if Redis is away.
            const closed = bull.close(redis.status !== "ready").catch(constVoid)
            await Promise.race([closed, delay(2000, null, { ref: false })])
            bull.disconnect().catch(constVoid)
          })
        )
      })

    return {
      submit,
      serve: (worker) =>
        Effect.gen(function*() {
          yield* keepLeases(dependencies, worker, submit)
          const bull = concurrency === 0 ? undefined : yield* consume(worker)
          return { pause: Effect.sync(() => void bull?.pause(true).catch(constVoid)) }
        })
    }
  })
