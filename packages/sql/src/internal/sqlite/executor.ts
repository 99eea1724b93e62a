/** Runs tasks in this process, and takes up those that the one before it left. */
import { type BackendError, Executor } from "@effect-taskbridge/server"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import type { Database } from "../database.js"
import { parseRecord } from "../schema.js"

export const makeExecutor = (
  database: Database,
  concurrency: number
): Effect.Effect<Executor.Executor["Type"], BackendError.BackendError, Scope.Scope> =>
  Effect.gen(function*() {
    const local = Context.get(yield* Layer.build(Executor.layerMemory({ concurrency })), Executor.Executor)
    // This process holds the folder's lock, so every writer that is stored is dead, and no lease need run out.
    const left = yield* database.read((sql) =>
      Effect.flatMap(
        sql<{ record: string }>`
          SELECT record FROM taskbridge.tasks WHERE queued = 1 OR writer IS NOT NULL ORDER BY created_at`,
        Effect.forEach(({ record }) => parseRecord(record))
      ))
    const lost = new Map<string, string>()
    for (const record of left) {
      if (record.writer === null) yield* local.submit(record.taskId, record)
      else lost.set(record.taskId, record.writer)
    }

    const recoverLost = (worker: Executor.Worker): Effect.Effect<void> =>
      Effect.forEach([...lost], ([taskId, writer]) =>
        worker.recover(taskId, writer).pipe(
          Effect.retry(Schedule.spaced("1 second")),
          Effect.map(() => lost.delete(taskId)),
          Effect.ignoreLogged
        ), { concurrency: 64, discard: true })

    return {
      submit: local.submit,
      serve: (worker) =>
        Effect.tap(local.serve(worker), () => Effect.forkScoped(Effect.interruptible(recoverLost(worker))))
    }
  })
