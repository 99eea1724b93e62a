// The client for the server's own process, nodes with no port, and onEnded. Time is on the test clock.
import { CommandApi } from "@effect-taskbridge/client"
import { Contract, Executor, LocalClient, MemoryBackend, NodeTaskServer, Task } from "@effect-taskbridge/server"
import { describe, it } from "@effect/vitest"
import { Context, Effect, Exit, Layer, Logger, Queue, Schema, Scope, Stream, TestClock } from "effect"
import { expect } from "vitest"
import { commonTasks, task, tokenIsOwner } from "./support/server.js"
import { client } from "./support/wire.js"

const ann = { owner: "ann" }

const Review = Contract.make({
  type: "review",
  input: Schema.Struct({ at: Schema.Date }),
  output: Schema.Date,
  questions: { sure: { answers: { yes: Schema.Struct({ days: Schema.Int }) } } }
})
const review = Task.implement(Review, ({ at }, task) =>
  Effect.map(task.ask("sure", {}), ({ payload }) => new Date(+at + payload.days * 86_400_000)), { durable: true })

const shared = Layer.merge(MemoryBackend.layer, Executor.layerMemory())

/** Gives a function that starts a node on one shared backend. */
const cluster = Effect.map(Layer.build(shared), (backend) => (options) =>
  Effect.gen(function*() {
    const scope = yield* Scope.fork(yield* Effect.scope, { _tag: "Sequential" })
    const built = yield* LocalClient.layer({ shutdownGrace: 0, ...options }).pipe(
      Layer.provide([Layer.succeedContext(backend), Logger.remove(Logger.defaultLogger)]),
      Layer.buildWithScope(scope)
    )
    return { ...Context.get(built, LocalClient.LocalClient), stop: Scope.close(scope, Exit.void) }
  }))

describe("LocalClient", () => {
  it.scopedLive("shares its tasks with the server's port, and takes no service from the app around it", () =>
    Effect.gen(function*() {
      const tasks = yield* LocalClient.LocalClient
      const api = client((yield* NodeTaskServer.NodeTaskServer).url)
      const request = { taskType: "count", input: { n: 2 }, clientRequestId: "1" }
      const { taskId } = yield* tasks.start(request, ann)
      expect((yield* Effect.promise(() => api.post("", request))).body).toMatchObject({ taskId, deduplicated: true })
      for (const [lastEventId, count] of [[undefined, 4], [undefined, 4], ["3", 1]]) {
        expect(yield* Stream.runCount(tasks.observe(taskId, { ...ann, lastEventId }))).toBe(count)
      }
      expect(yield* Effect.flip(tasks.result(taskId, { owner: "bob" }))).toMatchObject({ status: 404 })
      expect(yield* tasks.result(taskId, { owner: "bob", operator: true })).toBe(2)
      expect((yield* tasks.list(ann)).tasks).toMatchObject([yield* tasks.status(taskId, ann)])
      const idle = yield* tasks.start({ taskType: "idle" }, ann)
      expect(yield* Effect.flip(tasks.start({ taskType: "idle" }, ann))).toMatchObject({ status: 429 })
      yield* tasks.cancel(idle.taskId, { ...ann, reason: "enough" })
      expect(yield* Effect.flip(tasks.result(idle.taskId, ann))).toMatchObject({ reason: "enough" })
    }).pipe(
      Effect.provide(NodeTaskServer.layer({ tasks: commonTasks, port: 0, limits: { tasksPerOwner: 1 } })),
      Effect.provide([tokenIsOwner, CommandApi.layerDisabled])
    ))

  it.scoped("with only a contract checks, starts and answers a task that a worker with no port runs", () =>
    Effect.gen(function*() {
      const node = yield* cluster
      const starter = yield* node({ contracts: [Review] })
      expect(yield* Effect.flip(starter.start({ taskType: "review" }, ann))).toMatchObject({ status: 422 })
      const reviews = starter.task(Review, ann)
      const { taskId } = yield* reviews.start({ at: new Date(0) })
      yield* node({ tasks: [review] })
      const sure = ({ suspendId }) =>
        Effect.map(Effect.flip(starter.submitAction(taskId, { suspendId, actionType: "yes" }, ann)), ({ status }) =>
          ({ actionType: "yes", payload: { days: status } }))
      expect(yield* reviews.result(taskId, { onQuestion: { sure } })).toEqual(new Date(422 * 86_400_000))
    }))
})

describe("onEnded", () => {
  const failing = task("failing", () => new Task.TaskFailure({ code: "NO", message: "No." }))

  it.scoped("is called once with each kind of ending, for the server and for the type", () =>
    Effect.gen(function*() {
      const calls = yield* Queue.unbounded()
      const own = task("own", (_, task) => task.message("hi"), {
        onEnded: ({ events }) => Effect.flatMap(Stream.runCount(events), (count) => calls.offer(count))
      })
      const tasks = yield* (yield* cluster)({ tasks: [...commonTasks, failing, own], onEnded: (_) => calls.offer(_) })
      const { taskId } = yield* tasks.start({ taskType: "echo", input: { a: 1 }, tags: ["x"] }, ann)
      expect(yield* calls.take)
        .toMatchObject({ taskId, taskType: "echo", owner: "ann", tags: ["x"], status: "COMPLETED", result: { a: 1 } })
      yield* tasks.start({ taskType: "failing" }, ann)
      expect(yield* calls.take).toMatchObject({ status: "FAILED", failure: { code: "NO", message: "No." } })
      yield* tasks.cancel((yield* tasks.start({ taskType: "idle" }, ann)).taskId, { ...ann, reason: "why" })
      expect(yield* calls.take).toMatchObject({ status: "CANCELLED", reason: "why" })
      yield* tasks.start({ taskType: "own" }, ann)
      expect([yield* calls.take, yield* calls.take]).toEqual(expect.arrayContaining([3]))
      yield* TestClock.adjust("10 minutes")
      expect(yield* calls.size).toBe(0)
    }))

  it.scoped("is called again after it fails or hangs, and the task is kept until it succeeds", () =>
    Effect.gen(function*() {
      const calls = yield* Queue.unbounded()
      const outcomes = [Effect.fail(10n), Effect.never, Effect.void]
      const onEnded = ({ result }) => Effect.zipRight(calls.offer(result), outcomes.shift())
      const tasks = yield* (yield* cluster)({ tasks: commonTasks, onEnded, retention: 10, tombstoneRetention: 0 })
      const { taskId } = yield* tasks.start({ taskType: "count", input: { n: 1 } }, ann)
      for (const wait of [0, "1 second", "62 seconds"]) {
        yield* TestClock.adjust(wait)
        expect(yield* calls.take).toBe(1)
      }
      yield* TestClock.adjust("10 minutes")
      expect(yield* Effect.flip(tasks.status(taskId, ann))).toMatchObject({ status: 404 })
    }))

  it.scoped("is called by a later node for a task whose node went away, or that a starter cancelled", () =>
    Effect.gen(function*() {
      const node = yield* cluster
      const calls = yield* Queue.unbounded()
      const onEnded = ({ taskId }) => calls.offer(taskId)
      const first = yield* node({ tasks: commonTasks, onEnded: (_) => Effect.zipRight(onEnded(_), Effect.never) })
      const { taskId } = yield* first.start({ taskType: "echo" }, ann)
      expect(yield* calls.take).toBe(taskId)
      yield* first.stop
      const starter = yield* node({ contracts: [Contract.make({ type: "idle" })] })
      const queued = yield* starter.start({ taskType: "idle" }, ann)
      yield* starter.cancel(queued.taskId, ann)

      yield* node({ tasks: commonTasks, onEnded })
      expect(yield* calls.take).toBe(queued.taskId)
      yield* TestClock.adjust("35 seconds")
      expect(yield* calls.take).toBe(taskId)
    }))
})
