import type { TaskEvent } from "@effect-taskbridge/protocol"
import * as Cause from "effect/Cause"
import * as Channel from "effect/Channel"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Runtime from "effect/Runtime"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { CheckpointError, InputError, TaskBridgeError } from "../TaskBridgeError.js"
import { forEachChunk } from "./streams.js"

/**
 * An event of one task, or the error that ended its observation. Such a task stays in the set: `watch` or a restart
 * tries it again, and `unwatch` gives it up.
 */
export type Update<Event = TaskEvent.TaskEvent> =
  | { readonly _tag: "Event", readonly taskId: string, readonly event: Event }
  | { readonly _tag: "Error", readonly taskId: string, readonly error: TaskBridgeError }

type Failure = CheckpointError | InputError

/** One run of a watcher's stream. */
export interface WatchedTasks {
  readonly add: (taskIds: ReadonlyArray<string>) => Effect.Effect<void>
  readonly delete: (taskIds: ReadonlyArray<string>) => Effect.Effect<void>
  readonly updates: Stream.Stream<Update, Failure>
}

/**
 * Each task has a fiber that offers one chunk and waits until the consumer has come back for more. So a slow consumer
 * slows every connection, a busy task cannot starve a quiet one, and an idle task costs its fiber and nothing else.
 */
export const followTasks = (
  scope: Scope.Scope,
  observe: (taskId: string) => Stream.Stream<TaskEvent.TaskEvent, TaskBridgeError>,
  consumed: (updates: ReadonlyArray<Update>) => Effect.Effect<void, Failure>,
  endWhenIdle: boolean
): Effect.Effect<WatchedTasks> =>
  Effect.gen(function*() {
    const fork = Runtime.runFork(yield* Effect.runtime<never>())
    /** A finished task stays here until its end is committed, so that watching it again does not replay it. */
    const fibers = new Map<string, Fiber.RuntimeFiber<void>>()
    const changed = Effect.unsafeMakeLatch()
    let offered: Array<Update> = []
    let taken = Effect.unsafeMakeLatch()
    let running = 0
    let defect: Cause.Cause<never> | undefined

    const follow = (taskId: string): Effect.Effect<void> =>
      forEachChunk(observe(taskId), (events) => {
        for (const event of events) offered.push({ _tag: "Event", taskId, event })
        changed.unsafeOpen()
        return taken.await
      }).pipe(
        Effect.catchAll((error) =>
          Effect.sync(() => {
            fibers.delete(taskId)
            offered.push({ _tag: "Error", taskId, error })
          })
        ),
        Effect.interruptible
      )

    const add = (taskId: string): void => {
      if (fibers.has(taskId)) return
      // Not at once: the fiber must be in the map before it can fail.
      const fiber = fork(follow(taskId), { immediate: false })
      fibers.set(taskId, fiber)
      running++
      fiber.addObserver((exit) => {
        if (exit._tag === "Failure" && Cause.isDie(exit.cause)) defect = exit.cause
        running--
        changed.unsafeOpen()
      })
    }

    const remove = (taskIds: ReadonlyArray<string>): Effect.Effect<void> =>
      Effect.suspend(() => {
        const gone = new Set(taskIds)
        const stopped = taskIds.flatMap((taskId) => fibers.get(taskId) ?? [])
        return Effect.map(Fiber.interruptAll(stopped), () => {
          for (const taskId of gone) fibers.delete(taskId)
          offered = offered.filter(({ taskId }) => !gone.has(taskId))
        })
      })

    const next = (): Channel.Channel<Chunk.Chunk<Update>, unknown, Failure> => {
      if (offered.length > 0) {
        const [updates, waiting] = [offered, taken]
        offered = []
        taken = Effect.unsafeMakeLatch()
        // What follows a write runs only when the consumer asks for more, and so has finished.
        return Channel.flatMap(
          Channel.write(Chunk.unsafeFromArray(updates)),
          () => Channel.flatMap(Channel.fromEffect(Effect.zipRight(consumed(updates), waiting.open)), next)
        )
      }
      if (defect !== undefined) return Channel.failCause(defect)
      if (endWhenIdle && running === 0) return Channel.void
      changed.unsafeClose()
      return Channel.flatMap(Channel.fromEffect(changed.await), next)
    }

    yield* Scope.addFinalizer(scope, Effect.suspend(() => remove([...fibers.keys()])))
    return {
      add: (taskIds) => Effect.sync(() => taskIds.forEach(add)),
      delete: remove,
      updates: Stream.fromChannel(Channel.suspend(next))
    }
  })
