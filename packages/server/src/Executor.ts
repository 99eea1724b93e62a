/** Decides where and when accepted tasks run. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Queue from "effect/Queue"
import type * as Scope from "effect/Scope"
import type { BackendError } from "./BackendError.js"

/** This process's ability to run handlers, which the server lends to its executor. */
export interface Worker {
  /**
   * Runs a task, if it still waits to be run. Returns when its slot is free: the task has ended or is suspended.
   * False means that another process should take it, because this one is stopping or lacks the handler.
   */
  readonly run: (taskId: string) => Effect.Effect<boolean>
  /** The tasks that this process holds, suspended ones included, each with its writer. */
  readonly held: () => Iterable<readonly [taskId: string, writer: string]>
  /** Takes a task from a writer that has gone silent, and fails it or submits it again. */
  readonly recover: (taskId: string, writer: string) => Effect.Effect<void, BackendError>
}

/** Brings each submitted task to some {@link Worker}, at least once. */
export class Executor extends Context.Tag("@effect-taskbridge/server/Executor")<Executor, {
  readonly submit: (taskId: string) => Effect.Effect<void, BackendError>
  /** Feeds the worker until the scope closes. `pause` stops new tasks from coming, ahead of a shutdown. */
  readonly serve: (worker: Worker) => Effect.Effect<{ readonly pause: Effect.Effect<void> }, never, Scope.Scope>
}>() {}

/** Runs tasks in this process, in the order of their start. By default all at once. */
export const layerMemory = (options?: {
  /** How many tasks run at a time. A task that has suspended no longer counts. */
  readonly concurrency?: number | undefined
}): Layer.Layer<Executor> =>
  Layer.effect(Executor, Effect.gen(function*() {
    const concurrency = options?.concurrency ?? Infinity
    if (!(concurrency >= 1)) return yield* Effect.die(new RangeError("concurrency must be at least 1."))
    const waiting = yield* Queue.unbounded<string>()
    const slots = yield* Effect.makeSemaphore(Math.min(concurrency, Number.MAX_SAFE_INTEGER))
    return {
      submit: (taskId) => Effect.asVoid(waiting.offer(taskId)),
      serve: (worker) =>
        slots.take(1).pipe(
          Effect.zipRight(waiting.take),
          Effect.flatMap((taskId) => Effect.fork(Effect.ensuring(worker.run(taskId), slots.release(1)))),
          Effect.forever,
          Effect.interruptible,
          Effect.forkScoped,
          // A stopping worker declines what it is given, and there is no other process to keep it for.
          Effect.as({ pause: Effect.void })
        )
    }
  }))
