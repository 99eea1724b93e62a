/** Decides where and when accepted tasks run. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type { BackendError } from "./BackendError.js"
import { makeFairQueue } from "./internal/fairQueue.js"
import type { TaskRecord } from "./TaskRegistry.js"

/** This process's ability to run handlers, which the server lends to its executor. */
export interface Worker {
  /**
   * Runs a task, if it still waits to be run. Returns when its slot is free: the task has ended, is suspended or
   * is parked. False means that another process should take it, because this one is stopping or lacks the handler.
   */
  readonly run: (taskId: string) => Effect.Effect<boolean>
  /** The tasks that this process holds, suspended ones included, each with its writer. */
  readonly held: () => Iterable<readonly [taskId: string, writer: string]>
  /** Takes a task from a writer that has gone silent, and fails it or submits it again. */
  readonly recover: (taskId: string, writer: string) => Effect.Effect<void, BackendError>
  /**
   * The task types that this process can run, and how many of each at a time, which may be `Infinity`. Tasks beyond
   * that belong in the queue, where they hold up no other type. If they come all the same, `run` makes them wait.
   */
  readonly types?: ReadonlyMap<string, number> | undefined
}

/** An executor at work for one {@link Worker}. */
export interface Serving {
  /** Stops new tasks from coming, ahead of a shutdown. */
  readonly pause: Effect.Effect<void>
  /** Whether tasks can reach the worker. `/ready` asks it. */
  readonly ready?: Effect.Effect<boolean> | undefined
}

/** Brings each submitted task to some {@link Worker}, at least once. */
export class Executor extends Context.Tag("@effect-taskbridge/server/Executor")<Executor, {
  /** The server gives the task's record too, so that an executor can be fair to task types and owners. */
  readonly submit: (taskId: string, record?: TaskRecord) => Effect.Effect<void, BackendError>
  /** Feeds the worker until the scope closes. */
  readonly serve: (worker: Worker) => Effect.Effect<Serving, never, Scope.Scope>
}>() {}

/** Runs tasks in this process, by default all at once. When they must wait, owners and task types take turns. */
export const layerMemory = (options?: {
  /** How many tasks run at a time. A task that has suspended or is parked no longer counts. */
  readonly concurrency?: number | undefined
}): Layer.Layer<Executor> =>
  Layer.effect(Executor, Effect.gen(function*() {
    const concurrency = options?.concurrency ?? Infinity
    if (!(concurrency >= 1)) return yield* Effect.die(new RangeError("concurrency must be at least 1."))
    const waiting = makeFairQueue()
    const dispatchers = new Set<() => void>()
    let running = 0
    const dispatch = (): void => dispatchers.forEach((each) => each())

    const serve = (worker: Worker): Effect.Effect<Serving, never, Scope.Scope> =>
      Effect.gen(function*() {
        const fork = yield* FiberSet.makeRuntime()
        const runningOf = new Map<string, number>()
        const count = (taskType: string, change: number): void => {
          running += change
          runningOf.set(taskType, (runningOf.get(taskType) ?? 0) + change)
        }
        const hasRoom = (taskType: string): boolean =>
          (runningOf.get(taskType) ?? 0) < (worker.types?.get(taskType) ?? Infinity)
        const fillSlots = (): void => {
          while (running + 1 <= concurrency) {
            const next = waiting.take(hasRoom)
            if (next === undefined) return
            count(next.taskType, 1)
            fork(Effect.interruptible(worker.run(next.taskId)), { immediate: false }).addObserver(() => {
              count(next.taskType, -1)
              dispatch()
            })
          }
        }
        const pause = Effect.sync(() => void dispatchers.delete(fillSlots))
        yield* Effect.acquireRelease(Effect.sync(() => dispatchers.add(fillSlots)), () => pause)
        fillSlots()
        return { pause }
      })

    return {
      submit: (taskId, record) =>
        Effect.sync(() => {
          waiting.offer({ taskId, taskType: record?.taskType ?? "", owner: record?.owner ?? "" })
          dispatch()
        }),
      serve
    }
  }))
