/** The tasks that this process runs, from the claim to the hand-over at a shutdown. */
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Runtime from "effect/Runtime"
import * as RuntimeFlags from "effect/RuntimeFlags"
import type * as Scope from "effect/Scope"
import { randomUUID } from "node:crypto"
import type { Executor, Serving, Worker } from "../Executor.js"
import type { Task } from "../Task.js"
import { isQueued } from "../TaskRegistry.js"
import type { Created, JustCreated } from "./created.js"
import { annotated } from "./logging.js"
import * as metrics from "./metrics.js"
import { waitAtMost } from "./realTime.js"
import { execute } from "./run/execute.js"
import { type Dependencies, type Hold, patience } from "./run/run.js"
import { inOwnScope } from "./scopes.js"
import { persist } from "./tasks.js"
import * as transitions from "./transitions.js"

export interface LocalWorker {
  readonly stopping: () => boolean
  /** Whether tasks can come, and no shutdown has begun. */
  readonly ready: Effect.Effect<boolean>
  /** Takes no more tasks, waits for the running ones, and gives up those that are suspended or too slow. */
  readonly drain: Effect.Effect<void>
}

interface Held extends Hold {
  /** Opens when a shutdown need not wait for the task: it is suspended, or over. */
  readonly idle: Effect.Latch
  fiber?: Fiber.RuntimeFiber<void>
}

export const makeWorker = (
  dependencies: Dependencies & {
    readonly created: JustCreated
    readonly executor: Executor["Type"]
    /** Whether the backend outlives this node. */
    readonly kept: boolean
  }
): Effect.Effect<LocalWorker, never, Scope.Scope> =>
  Effect.gen(function*() {
    const { created, executor, kept, registry, settings, tasks } = dependencies
    // Handlers get the services, logger and clock that the server was made with, whoever delivers the task.
    const runtime = Runtime.enableRuntimeFlag(yield* Effect.runtime<never>(), RuntimeFlags.Interruption)
    const held = new Set<Held>()
    const handingOver = Effect.unsafeMakeLatch()
    const unknownTypes = new Set<string>()
    let stopping = false
    // With nowhere to hand a durable task over to, it does better to use the grace like any other.
    const isHandingOver = (): boolean => stopping && kept

    /** Gives false if the node stopped before it knew whether its claim had passed. The job must then come again. */
    const claimAndRun = ({ record, request }: Created, type: Task): Effect.Effect<boolean> =>
      Effect.suspend(() => {
        if (stopping) return Effect.succeed(false)
        const idle = Effect.unsafeMakeLatch()
        const setSuspended = (suspended: boolean): void => suspended ? idle.unsafeOpen() : idle.unsafeClose()
        const [{ taskId }, position] = [record, { last: 0, record }]
        const writer = randomUUID()
        const task: Held = { taskId, writer, position, request, idle, handingOver, isHandingOver, setSuspended }
        let settled = false
        const claim = persist(tasks.update(taskId, transitions.claim(writer, type), task.position))
        const work = Effect.flatMap(claim, (claimed) => {
          settled = true
          return claimed === undefined ? Effect.void : execute(dependencies, task, type, claimed)
        })
        const uncount = metrics.holding()
        held.add(task)
        task.fiber = Runtime.runFork(
          annotated(runtime, { taskId, taskType: type.type }),
          Effect.catchAllDefect(inOwnScope(work), (defect) => Effect.logError("A task could not be run", defect))
        )
        task.fiber.addObserver(() => {
          uncount()
          held.delete(task)
          idle.unsafeOpen()
        })
        return Effect.map(idle.await, () => settled)
      })

    // An executor keeps a type's surplus in its queue. These slots are for one that does not.
    const types = new Map(Array.from(settings.types, ([name, type]) => [name, type.concurrency ?? Infinity]))
    const slots = new Map(
      [...types].filter(([, most]) => most < Infinity).map(([name, most]) => [name, Effect.unsafeMakeSemaphore(most)])
    )

    const run = (taskId: string): Effect.Effect<boolean> =>
      Effect.gen(function*() {
        const own = created.take(taskId)
        const record = own?.record ?? (yield* persist(registry.get(taskId)))
        if (record === undefined || !isQueued(record)) return true
        const { taskType } = record
        const type = settings.types.get(taskType)
        if (type !== undefined) {
          const running = claimAndRun(own ?? { record }, type)
          return yield* slots.get(taskType)?.withPermits(1)(running) ?? running
        }
        if (unknownTypes.size < unknownTypes.add(taskType).size) {
          const warning = Effect.logWarning("Tasks wait for a node that has their type")
          Runtime.runFork(annotated(runtime, { taskId, taskType }), warning)
        }
        return false
      })

    const worker: Worker = {
      run,
      types,
      held: () => Array.from(held, ({ taskId, writer }) => [taskId, writer] as const),
      recover: (taskId, writer) =>
        Effect.logWarning("A task's worker has gone silent").pipe(
          Effect.zipRight(tasks.update(taskId, transitions.lose(writer))),
          Effect.annotateLogs({ taskId })
        )
    }
    // A node with only contracts may be frozen between requests, so it must hold no job.
    const onlyStarts = types.size === 0 && settings.contracts.size > 0
    const serving: Serving = onlyStarts ? { pause: Effect.void } : yield* executor.serve(worker)

    const handOver = ({ fiber, idle, position, taskId, writer }: Held): Effect.Effect<void> =>
      Effect.gen(function*() {
        yield* waitAtMost(settings.shutdownGrace)(idle.await)
        if (fiber !== undefined) yield* waitAtMost(patience)(Fiber.interrupt(fiber))
        // If the backend is away, the other nodes will find that this one has gone silent.
        yield* waitAtMost(patience)(persist(tasks.update(taskId, transitions.handOver(writer, kept), position)))
      })

    return {
      stopping: () => stopping,
      ready: Effect.suspend(() => stopping ? Effect.succeed(false) : serving.ready ?? Effect.succeed(true)),
      drain: Effect.gen(function*() {
        stopping = true
        yield* serving.pause
        if (isHandingOver()) yield* handingOver.open
        yield* Effect.annotateLogs(Effect.logDebug("Shutting down"), { tasks: held.size })
        yield* Effect.forEach([...held], handOver, { concurrency: "unbounded", discard: true })
      })
    }
  })
