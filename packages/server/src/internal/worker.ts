/** The tasks that this process runs, from the claim to the hand-over at a shutdown. */
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Runtime from "effect/Runtime"
import type * as Scope from "effect/Scope"
import { randomUUID } from "node:crypto"
import type { Executor } from "../Executor.js"
import * as metrics from "./metrics.js"
import { waitAtMost } from "./realTime.js"
import { type Dependencies, execute, persist, type Run } from "./run.js"
import type { Position } from "./tasks.js"
import * as transitions from "./transitions.js"

export interface LocalWorker {
  readonly stopping: () => boolean
  /** Takes no more tasks, waits for the running ones, and gives up those that are suspended or too slow. */
  readonly drain: Effect.Effect<void>
}

interface Held extends Run {
  /** Opens when a shutdown need not wait for the task: it is suspended, or over. */
  readonly idle: Effect.Latch
  fiber?: Fiber.RuntimeFiber<void>
}

/** How long a shutdown waits for a handler's finalizers, and then for the backend. */
const patience = 2000

export const makeWorker = (
  dependencies: Dependencies & { readonly executor: Executor["Type"] }
): Effect.Effect<LocalWorker, never, Scope.Scope> =>
  Effect.gen(function*() {
    const { executor, registry, settings, tasks } = dependencies
    // Handlers get the services, logger and clock that the server was made with, whoever delivers the task.
    const fork = Runtime.runFork(yield* Effect.runtime<never>())
    const held = new Set<Held>()
    let stopping = false

    const abandon = (taskId: string, writer: string, why: "lost" | "shutdown", position?: Position) =>
      Effect.flatMap(
        tasks.update(taskId, transitions.abandon(writer, why), position),
        (again) => again === true ? executor.submit(taskId) : Effect.void
      )

    const run = (taskId: string): Effect.Effect<boolean> =>
      Effect.gen(function*() {
        const record = yield* persist(registry.get(taskId))
        if (record?.status !== "ACCEPTED") return true
        const type = settings.types.get(record.taskType)
        if (stopping || type === undefined) return false

        const idle = Effect.unsafeMakeLatch()
        const setSuspended = (suspended: boolean): void => suspended ? idle.unsafeOpen() : idle.unsafeClose()
        const task: Held = { taskId, writer: randomUUID(), position: { last: 0 }, idle, setSuspended }
        held.add(task)
        task.fiber = fork(metrics.holding.pipe(
          Effect.zipRight(persist(tasks.update(taskId, transitions.claim(task.writer), task.position))),
          Effect.flatMap((claimed) => claimed === undefined ? Effect.void : execute(dependencies, task, type, claimed)),
          Effect.scoped,
          Effect.catchAllDefect((defect) => Effect.logError("A task could not be run", defect)),
          Effect.ensuring(Effect.zipRight(Effect.sync(() => held.delete(task)), idle.open)),
          Effect.annotateLogs({ taskId, taskType: type.type }),
          Effect.interruptible
        ))
        yield* idle.await
        return true
      })

    const { pause } = yield* executor.serve({
      run,
      types: new Map(Array.from(settings.types, ([name, type]) => [name, type.concurrency ?? Infinity])),
      held: () => Array.from(held, ({ taskId, writer }) => [taskId, writer] as const),
      recover: (taskId, writer) =>
        Effect.logWarning("A task's worker has gone silent").pipe(
          Effect.zipRight(abandon(taskId, writer, "lost")),
          Effect.annotateLogs({ taskId })
        )
    })

    const handOver = ({ fiber, idle, position, taskId, writer }: Held): Effect.Effect<void> =>
      Effect.gen(function*() {
        yield* waitAtMost(settings.shutdownGrace)(idle.await)
        if (fiber !== undefined) yield* waitAtMost(patience)(Fiber.interrupt(fiber))
        // If the backend is away, the other nodes will find that this one has gone silent.
        yield* Effect.ignoreLogged(waitAtMost(patience)(abandon(taskId, writer, "shutdown", position)))
      })

    return {
      stopping: () => stopping,
      drain: Effect.gen(function*() {
        stopping = true
        yield* pause
        yield* Effect.annotateLogs(Effect.logDebug("Shutting down"), { tasks: held.size })
        yield* Effect.forEach([...held], handOver, { concurrency: "unbounded", discard: true })
      })
    }
  })
