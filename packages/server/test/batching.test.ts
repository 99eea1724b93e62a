// How the events and endings of running tasks share writes.
import { BackendError, EventLog, Executor, MemoryBackend, Task, TaskRegistry } from "@effect-taskbridge/server"
import { Effect, Layer, Scheduler } from "effect"
import { setImmediate } from "node:timers/promises"
import { describe, expect, it } from "vitest"
import { serverOn, task } from "./support/server.js"
import { eventually, idsOf, oneTo, typesOf } from "./support/wire.js"

const serve = serverOn(() => MemoryBackend.layer)
const wrap = (tag, change) => Layer.effect(tag, Effect.map(tag, (service) => ({ ...service, ...change(service) })))
const away = new BackendError.BackendError({ message: "Away" })
const withAppendMany = (replace) =>
  wrap(EventLog.EventLog, ({ batching }) => ({
    batching: { ...batching, appendMany: (appends) => replace(appends, batching.appendMany) }
  }))
const said = (events) => events.flatMap(({ payload, type }) => type === "TASK_MESSAGE" ? Number(payload.message) : [])

describe.concurrent("no event is lost, repeated or moved when appendMany", () => {
  const faults = {
    fails: () => away,
    throws: () => {
      throw new Error("boom")
    },
    "stores all and loses its answer": (appends, real) => Effect.zipRight(real(appends), Effect.delay(away, 3)),
    "stores some and then fails": (appends, real) => Effect.zipRight(real(appends.slice(0, 1)), away),
    "leaves some": (appends, real) => Effect.map(real(appends.slice(1)), (answers) => [undefined, ...answers])
  }
  for (const [what, fault] of Object.entries(faults)) {
    it(what, async (t) => {
      let calls = 0
      const provide = withAppendMany((appends, real) => calls++ % 3 === 2 ? real(appends) : fault(appends, real))
      const { api } = await serve(t, { provide })
      for (const events of await Promise.all(oneTo(4).map(() => api.run("count", { n: 20, pause: 2 })))) {
        expect(said(events)).toEqual(oneTo(20))
        expect(idsOf(events)).toEqual(oneTo(22))
        expect(events.at(-1).payload).toEqual({ result: 20 })
      }
      expect(calls).toBeGreaterThan(3)
    })
  }
})

it("shows every event of a handler to an append that was replaced", async (t) => {
  const seen = []
  const provide = wrap(EventLog.EventLog, (log) => ({
    append: (append) => Effect.tap(log.append(append), () => seen.push(...append.drafts.map((_) => JSON.parse(_))))
  }))
  const { api } = await serve(t, { provide })
  for (const pause of [0, 2]) {
    await api.run("count", { n: 3, pause })
    expect(said(seen.splice(0))).toEqual([1, 2, 3])
  }
})

it("gives appendMany no task twice, though a run that has lost its task still speaks", async (t) => {
  const [calls, speak] = [[], Effect.unsafeMakeLatch()]
  let [worker, runs, stale] = [undefined, 0, undefined]
  const twice = task("twice", (_, task) =>
    Effect.gen(function*() {
      const run = ++runs
      yield* speak.await
      yield* task.message(String(run))
      yield* Effect.never
    }), { durable: true })
  const provide = Layer.mergeAll(
    withAppendMany((appends, real) => (calls.push(appends.map(({ taskId }) => taskId)), real(appends))),
    // The first run's look at its record never returns.
    wrap(TaskRegistry.TaskRegistry, (registry) => ({
      watch: (_, wake) => stale ? Effect.void : Effect.sync(wake),
      get: (taskId) => Effect.suspend(() => stale ? registry.get(taskId) : (stale = true, Effect.never))
    })),
    Layer.provide(
      wrap(Executor.Executor, (executor) => ({ serve: (given) => executor.serve(worker = given) })),
      Executor.layerMemory()
    )
  )
  const { api } = await serve(t, { provide, tasks: [twice] })
  const taskId = await api.start("twice")
  await eventually(() => expect([runs, stale]).toEqual([1, true]))
  await Effect.runPromise(worker.recover(...worker.held()[0]))
  await eventually(() => expect(runs).toBe(2))
  speak.unsafeOpen()
  expect((await api.observe(taskId).next("TASK_MESSAGE")).payload.message).toBe("2")
  expect(calls).toEqual([[taskId], [taskId]])
})

it("lets appendMany time out, on a server that was made where nothing can be interrupted", async (t) => {
  const provide = withAppendMany(() => Effect.timeoutFail(Effect.never, { duration: 5, onTimeout: () => away }))
  const { api } = await serve(t, { provide, around: Effect.uninterruptible })
  expect(said(await api.run("count", { n: 3, pause: 2 }))).toEqual([1, 2, 3])
})

it("fails a task with the backend's own code if no ending has room for its last events", async (t) => {
  const full = Effect.die(new Task.TaskFailure({ code: "STORAGE_FULL", message: "Full." }))
  const provide = wrap(TaskRegistry.TaskRegistry, (registry) => ({
    commit: (commit) => commit.drafts.length > 1 ? full : registry.commit(commit)
  }))
  const events = await (await serve(t, { provide })).api.run("count", { n: 1 })
  expect(typesOf(events)).toEqual(["STARTED", "FAILED"])
  expect(events[1].payload.code).toBe("STORAGE_FULL")
})

it("gives two endings of one write to the handler in their order, as a replay will", async (t) => {
  const [stored, given] = [[], []]
  const [writing, earlyIsDone, lateIsDone] = oneTo(3).map(() => Effect.unsafeMakeLatch())
  // Both end during the write for `first`. The fiber of `early` is then held up for ten turns after their own write.
  let heldUp
  const scheduler = Scheduler.make((run) => heldUp ? heldUp.push(run) : queueMicrotask(run))
  const letGo = async () => {
    for (let turn = 0; turn < 10; turn++) await setImmediate()
    heldUp.forEach((run) => queueMicrotask(run))
    heldUp = undefined
  }
  const steps = task("steps", (_, task) => {
    const step = (name, work) => Effect.map(task.step(name, work), () => given.push(name))
    return Effect.all([
      step("first", Effect.void),
      Effect.withScheduler(step("early", Effect.zipRight(writing.await, earlyIsDone.open)), scheduler),
      step("late", Effect.zipRight(earlyIsDone.await, Effect.delay(lateIsDone.open, 1)))
    ], { concurrency: 3 })
  }, { durable: true })
  const provide = wrap(EventLog.EventLog, (log) => ({
    append: (append) =>
      Effect.gen(function*() {
        const nth = stored.push(append.entries.map(([key]) => /\w+(?=#)/.exec(key)[0]))
        if (nth === 1) {
          yield* Effect.all([writing.open, lateIsDone.await, Effect.sleep(1)])
          heldUp = []
        }
        if (nth === 2) void letGo()
        return yield* log.append(append)
      })
  }))
  await (await serve(t, { provide, tasks: [steps] })).api.run("steps")
  expect(stored).toEqual([["first"], ["early", "late"]])
  expect(given).toEqual(["first", "early", "late"])
})
