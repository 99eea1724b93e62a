/** Spreads tasks over the nodes. */
import { type Executor, Leases, type TaskRegistry } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Reply } from "./connection.js"
import type { Connections } from "./connections.js"
import { makeAddJob, readJobs } from "./jobs.js"
import { makeLeaseStore } from "./leases.js"
import { consume, enqueue, makeUnservedWarning, placeOf, type Shared } from "./queue.js"

export const makeExecutor = (
  connections: Connections,
  registry: TaskRegistry.TaskRegistry["Type"],
  options: { readonly concurrency: number, readonly workerTimeout: number }
): Effect.Effect<Executor.Executor["Type"], never, Scope.Scope> =>
  Effect.gen(function*() {
    const addJob = yield* makeAddJob(connections)

    const putInLine = (taskId: string, record?: TaskRegistry.TaskRecord): Reply<Shared | undefined> =>
      Effect.flatMap(
        record === undefined ? registry.get(taskId) : Effect.succeed(record),
        (record) => enqueue(connections, taskId, placeOf(record))
      )

    // A worker of format 1 may know the type. The job only saves it the wait for its next sweep.
    const submit = (taskId: string, record?: TaskRegistry.TaskRecord): Reply<void> =>
      Effect.flatMap(putInLine(taskId, record), (shared) =>
        shared?.hasWorker === false ? Effect.ignore(addJob(taskId, shared.revision)) : Effect.void)

    return {
      submit,
      serve: (worker) =>
        Effect.gen(function*() {
          yield* Leases.keep(makeLeaseStore(connections.commands, options.workerTimeout, submit), worker)
          yield* Effect.ignoreLogged(makeUnservedWarning(connections, registry)).pipe(
            Effect.delay(options.workerTimeout),
            Effect.forever,
            Effect.interruptible,
            Effect.forkScoped
          )
          if (options.concurrency === 0) return { pause: Effect.void }
          const { isReady, pause } = yield* consume(connections, worker, options)
          const readsJobs = yield* readJobs(connections, options.workerTimeout, putInLine)
          return { pause, ready: Effect.sync(() => isReady() && readsJobs()) }
        })
    }
  })
