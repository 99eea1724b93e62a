/** The rules of `Executor`. */
import * as Effect from "effect/Effect"
import type { Serving, Worker } from "../../Executor.js"
import { accepted, all, type Backend, oneTo, type Rules, same, type Step, type Subject } from "./rule.js"

/** A worker that notes what it is asked. */
export interface Witness extends Serving {
  readonly ran: ReadonlySet<string>
  readonly recovered: ReadonlyMap<string, string>
  readonly gets: (task: Subject) => Step<void>
}

export const serve = (backend: Backend, changes?: Partial<Worker>): Step<Witness> =>
  Effect.gen(function*() {
    const ran = new Set<string>()
    const recovered = new Map<string, string>()
    const serving = yield* backend.executor.serve({
      held: () => [],
      types: new Map([["check", Infinity]]),
      ...changes,
      run: (taskId) =>
        Effect.zipRight(Effect.sync(() => ran.add(taskId)), changes?.run?.(taskId) ?? Effect.succeed(true)),
      recover: (taskId, writer) => Effect.sync(() => void recovered.set(taskId, writer))
    })
    const gets: Witness["gets"] = ({ taskId }) =>
      backend.eventually("Whether the worker got the task", Effect.sync(() => ran.has(taskId)), true)
    return { ...serving, ran, recovered, gets }
  })

export const submitted = (backend: Backend, taskType = "check"): Step<Subject> =>
  Effect.tap(accepted(backend, { taskType }), (task) => backend.executor.submit(task.taskId, task.record()))

export const executorRules: Rules = {
  "each submitted task reaches a worker, be it submitted before or after the worker came": (backend) =>
    Effect.gen(function*() {
      const before = yield* all(oneTo(5), () => submitted(backend))
      const worker = yield* serve(backend)
      const after = yield* all(oneTo(5), () => submitted(backend))
      const bare = yield* Effect.tap(accepted(backend), ({ taskId }) => backend.executor.submit(taskId))
      yield* all([...before, ...after, bare], worker.gets)
      yield* backend.eventually("Whether the executor is ready", worker.ready ?? Effect.succeed(true), true)
    }),

  "a task that is queued again reaches a worker again, though its first run has not returned": (backend) =>
    Effect.gen(function*() {
      const again = Effect.unsafeMakeLatch()
      let runs = 0
      const run = () => Effect.suspend(() => Effect.as(++runs === 1 ? again.await : again.open, true))
      const task = yield* submitted(backend)
      yield* Effect.flatMap(serve(backend, { run }), (worker) => worker.gets(task))
      yield* task.commit({ status: "RUNNING", writer: "w" })
      yield* task.commit({ writer: null })
      yield* backend.executor.submit(task.taskId, task.record())
      yield* backend.eventually("Whether it came twice", Effect.sync(() => runs > 1), true)
    }),

  "tasks beyond their type's limit hold up no other type": (backend) =>
    Effect.gen(function*() {
      const slow = new Set((yield* all(oneTo(300), () => submitted(backend, "slow"))).map(({ taskId }) => taskId))
      const worker = yield* serve(backend, {
        types: new Map([["slow", 1], ["check", 1]]),
        run: (taskId) => slow.has(taskId) ? Effect.never : Effect.succeed(true)
      })
      yield* all(yield* all(oneTo(3), () => submitted(backend)), worker.gets)
    }),

  "a worker that has paused, or whose scope has closed, leaves new tasks to another": (backend) =>
    Effect.gen(function*() {
      // A delivery may already be on its way. A real worker declines it, and so do these.
      const declining = { run: () => Effect.succeed(false) }
      const gone = yield* Effect.scoped(serve(backend, declining))
      yield* Effect.flatMap(serve(backend, declining), (worker) => worker.pause)
      const tasks = yield* all(oneTo(5), () => submitted(backend))
      yield* Effect.flatMap(serve(backend), (worker) => all(tasks, worker.gets))
      yield* same("Tasks given to a worker after its scope had closed", gone.ran.size, 0)
    })
}
