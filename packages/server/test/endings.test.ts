import { BackendError, EventLog, Executor, MemoryBackend, Task, TaskRegistry } from "@effect-taskbridge/server"
import { Effect, Layer, Logger, Tracer } from "effect"
import { describe, expect, it } from "vitest"
import { question, serverOn, task } from "./support/server.js"
import { client, eventually, oneTo, typesOf } from "./support/wire.js"

const serve = serverOn(() => MemoryBackend.layer)
const wrap = (tag, change) => Layer.effect(tag, Effect.map(tag, (service) => ({ ...service, ...change(service) })))
const boom = () => {
  throw new Error("boom")
}
const away = new BackendError.BackendError({ message: "Away" })

describe.concurrent("a task ends", () => {
  const loop = {}
  loop.self = loop
  const errors = {
    bigint: { balance: 10n },
    loop,
    getter: Object.defineProperty({}, "message", { get: boom, enumerable: true }),
    json: { toJSON: boom, toString: boom },
    bare: Object.create(null),
    symbol: Symbol("odd"),
    code: Object.defineProperty({ _tag: "TaskFailure" }, "code", { get: boom, enumerable: true })
  }
  const failing = Object.entries(errors).flatMap(([name, error]) => [
    task(`fail-${name}`, () => Effect.fail(error)),
    task(`die-${name}`, () => Effect.die(error)),
    task(`step-${name}`, (_, task) => task.step("s", Effect.fail(error)), { durable: true })
  ])
  const brokenSpans = Layer.unwrapEffect(Tracer.tracerWith((inner) =>
    Effect.succeed(Layer.setTracer(Tracer.make({
      span: (name, ...rest) => Object.assign(inner.span(name, ...rest), name === "TaskServer.run" && { end: boom }),
      context: (run) => run()
    })))
  ))

  for (const [what, provide] of Object.entries({
    error: Layer.empty,
    logger: Logger.add(Logger.make(boom)),
    tracer: brokenSpans
  })) {
    it(`whatever its ${what} does`, async (t) => {
      const chatty = task("chatty", () => Effect.as(Effect.logInfo({ balance: 10n }), "done"))
      const { api, logs } = await serve(t, { tasks: [...failing, chatty], provide })
      for (const { type } of failing) {
        const { payload, taskId } = (await api.run(type)).at(-1)
        expect(payload.code, type)
          .toMatch(type.startsWith("step") ? /INTERNAL_ERROR|STEP_NOT_STORABLE/ : "INTERNAL_ERROR")
        expect(logs.filter((line) => line.includes(taskId) && line.includes(payload.code)), type).toHaveLength(1)
      }
      expect(logs.join()).toContain("balance: 10n")
      expect((await api.run("chatty")).at(-1).payload).toEqual({ result: "done" })
    })
  }

  it("when the backend throws at its events", async (t) => {
    const { api } = await serve(t, { provide: wrap(EventLog.EventLog, () => ({ append: boom })) })
    expect((await api.run("count", { n: 5000, pad: 100 })).at(-1).payload.code).toBe("INTERNAL_ERROR")
  })

  it("with the backend's own code, and never as completed, when its last events cannot be stored", async (t) => {
    const full = Effect.delay(Effect.die(new Task.TaskFailure({ code: "STORAGE_FULL", message: "Full." })), 20)
    const { api } = await serve(t, { provide: wrap(EventLog.EventLog, () => ({ append: () => full })) })
    expect((await api.run("count", { n: 1 })).at(-1).payload.code).toBe("STORAGE_FULL")
  })
})

it("logs one line for each failed task, with its id and code", async (t) => {
  const own = task("own", () => new Task.TaskFailure({ code: "NO_CREDIT", message: "Out.", cause: "the ledger" }))
  const { api, logs, stop } = await serve(t, { tasks: [own] })
  const [{ taskId }] = await api.run("own")
  const idle = await api.start("idle")
  await api.observe(idle).next("TASK_STARTED")
  await stop()
  expect(logs).toEqual([
    expect.stringMatching(new RegExp(`WARN(?=.*${taskId})(?=.*NO_CREDIT)(?=.*the ledger)`)),
    expect.stringMatching(new RegExp(`WARN(?=.*${idle})(?=.*SERVER_SHUTDOWN)`))
  ])
})

it("gives a job back when a shutdown comes while its claim is being retried", async (t) => {
  let claims = 0
  const taken = []
  const provide = Layer.merge(
    wrap(TaskRegistry.TaskRegistry, () => ({ commit: () => Effect.suspend(() => (claims++, away)) })),
    Layer.provide(
      wrap(Executor.Executor, (executor) => ({
        serve: (worker) => executor.serve({ ...worker, run: (id) => Effect.tap(worker.run(id), (_) => taken.push(_)) })
      })),
      Executor.layerMemory()
    )
  )
  const { api, stop } = await serve(t, { provide })
  await api.start("echo")
  await eventually(() => expect(claims).toBeGreaterThan(0))
  await stop()
  expect(taken).toEqual([false])
})

it("is not ready while tasks cannot reach its worker", async (t) => {
  let ready = true
  const serving = { pause: Effect.void, ready: Effect.sync(() => ready) }
  const provide = Layer.succeed(Executor.Executor, { serve: () => Effect.succeed(serving) })
  const { url } = await serve(t, { provide })
  expect((await fetch(`${url}/ready`)).status).toBe(200)
  ready = false
  expect((await fetch(`${url}/ready`)).status).toBe(503)
})

it("refuses to start durable tasks on a backend with no journal, and runs plain ones there", async (t) => {
  const provide = wrap(TaskRegistry.TaskRegistry, () => ({ journal: undefined }))
  await expect(serve(t, { provide, tasks: [task("long", () => Effect.void, { durable: true })] }))
    .rejects.toThrow(/"long" is durable.*journal/)
  const many = task("many", (_, task) => Effect.repeatN(task.suspend(question), 11))
  const { api } = await serve(t, { provide, tasks: [many] })
  const { seen, suspendId, taskId } = await api.suspended("many")
  for (const n of oneTo(12)) await api.act(taskId, (await seen.next("TASK_SUSPENDED", n - 1)).payload.suspendId)
  expect((await api.act(taskId, suspendId)).body.status).toBe("REJECTED_ALREADY_RESOLVED")
})

it("holds a type's limit on an executor that knows nothing of types", async (t) => {
  let running = 0
  const one = task("one", () => Effect.acquireUseRelease(
    Effect.sync(() => ++running),
    (count) => Effect.delay(Effect.succeed(count), 10),
    () => Effect.sync(() => running--)
  ), { concurrency: 1 })
  const blind = wrap(Executor.Executor, (executor) => ({ submit: (taskId) => executor.submit(taskId) }))
  const { url } = await serve(t, { tasks: [one], provide: Layer.provide(blind, Executor.layerMemory()) })
  const runs = await Promise.all(oneTo(5).map(() => client(url).run("one")))
  expect(runs.map((events) => events.at(-1).payload.result)).toEqual([1, 1, 1, 1, 1])
})

describe.concurrent("at a shutdown, a durable task", () => {
  const twoSteps = (calls, gate) =>
    task("steps", (_, task) =>
      Effect.forEach(["first", "second"], (name) =>
        task.step(name, Effect.zipRight(Effect.sync(() => calls.push(name)), gate.await))), { durable: true })

  it("finishes its step and goes on at the next node", async (t) => {
    const [calls, gate] = [[], Effect.unsafeMakeLatch()]
    const shared = Layer.succeedContext(Effect.runSync(Effect.scoped(
      Layer.build(Layer.merge(MemoryBackend.layer, Executor.layerMemory()))
    )))
    const options = { tasks: [twoSteps(calls, gate)], shutdownGrace: "1 minute" }
    const old = await serverOn(() => shared)(t, options)
    const taskId = await old.api.start("steps")
    await eventually(() => expect(calls).toEqual(["first"]))
    const stopped = old.stop()
    await eventually(async () => expect((await fetch(`${old.url}/ready`)).status).toBe(503))
    gate.unsafeOpen()
    await stopped
    expect(calls).toEqual(["first"])
    const { api } = await serverOn(() => shared)(t, options)
    expect(typesOf(await api.events(taskId))).toEqual(["STARTED", "COMPLETED"])
    expect(calls).toEqual(["first", "second"])
  })

  it("fails like any other on a server that has no backend to leave it in", async (t) => {
    const { api, stop } = await serverOn(() => Layer.empty)(t, { tasks: [twoSteps([], Effect.unsafeMakeLatch())] })
    const seen = api.observe(await api.start("steps"))
    await seen.next("TASK_STARTED")
    await stop()
    expect((await seen.next("TASK_FAILED")).payload.code).toBe("SERVER_SHUTDOWN")
  })
})
