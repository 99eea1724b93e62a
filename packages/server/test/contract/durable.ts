import { TaskRegistry } from "@effect-taskbridge/server"
import { Effect, Layer } from "effect"
import { expect, it } from "vitest"
import { question, task } from "../support/server.js"
import { client, eventually, oneTo, typesOf } from "../support/wire.js"

const durable = (type, handler) => task(type, handler, { durable: true })

export const durableTasks = (serve) => {
  it("tells observers when a handler stops waiting for its question", async (t) => {
    const gate = Effect.unsafeMakeLatch()
    const impatient = task("impatient", (_, task) =>
      Effect.zipRight(Effect.race(task.suspend(question), gate.await), Effect.never))
    const { api } = await serve(t, { tasks: [impatient] })
    const { seen, suspendId } = await api.suspended("impatient")
    gate.unsafeOpen()
    expect((await seen.next("TASK_SUSPENSION_WITHDRAWN")).payload).toEqual({ suspendId })
  })

  it("frees the slot of a parked task, and goes on with the answer and any text that its steps stored", async (t) => {
    const text = "a\nb \0 😀 \ud800 \"#1"
    const odd = durable("odd", (_, task) => Effect.all([task.step(text, Effect.succeed(text)), task.suspend(question)]))
    const { api } = await serve(t, { tasks: [odd], concurrency: 1, parkAfter: 0 })
    const { seen, suspendId, taskId } = await api.suspended("odd")
    await api.run("echo")
    await api.act(taskId, suspendId, "no", { payload: { text } })
    expect((await seen.next("TASK_COMPLETED")).payload.result)
      .toEqual([text, { actionType: "no", payload: { text }, metadata: {}, by: "ann" }])
    expect(typesOf(seen.events)).toEqual(["STARTED", "SUSPENDED", "ACTION_ACCEPTED", "COMPLETED"])
  })

  for (const [kind, options] of Object.entries({ durable: { durable: true }, plain: {} })) {
    it(`writes as much for a ${kind} task's late question as for an early one, and knows each answer`, async (t) => {
      const sizes = []
      const provide = Layer.effect(TaskRegistry.TaskRegistry, Effect.map(TaskRegistry.TaskRegistry, (registry) => ({
        ...registry,
        commit: (commit) => (sizes.push(JSON.stringify(commit).length), registry.commit(commit))
      })))
      const many = task("many", (_, task) => Effect.repeatN(task.suspend(question), 29), options)
      const { api } = await serve(t, { tasks: [many], provide })
      const { seen, suspendId, taskId } = await api.suspended("many")
      for (const n of oneTo(30)) {
        const { payload } = await seen.next("TASK_SUSPENDED", n - 1)
        await api.act(taskId, payload.suspendId, "yes", { clientActionId: `a${n}` })
      }
      await seen.next("TASK_COMPLETED")
      expect(Math.max(...sizes)).toBeLessThan(1.1 * Math.max(...sizes.slice(0, sizes.length / 2)))
      const again = async (...action) => (await api.act(taskId, suspendId, ...action)).body
      expect((await again("yes", { clientActionId: "a1" })).status).toBe("DEDUPLICATED")
      expect((await again("yes", { clientActionId: "a2" })).code).toBe("IDEMPOTENCY_CONFLICT")
      expect((await again()).status).toBe("REJECTED_ALREADY_RESOLVED")
    })
  }

  it("fails a task that passes a limit of its journal, and none that stays within", async (t) => {
    const steps = durable("steps", ({ n, size }, task) =>
      Effect.repeatN(task.step("s", Effect.succeed("x".repeat(size))), n - 1))
    const { api } = await serve(t, { tasks: [steps], limits: { journalEntries: 5, journalBytes: 2000 } })
    const ending = async (n, size) => (await api.run("steps", { n, size })).at(-1).payload
    expect(await ending(5, 1)).toEqual({ result: "x" })
    expect(await ending(6, 1)).toMatchObject({ code: "JOURNAL_FULL", message: expect.stringContaining("5 steps") })
    expect(await ending(2, 1000)).toMatchObject({ code: "JOURNAL_FULL", message: expect.stringContaining("2000 b") })
  })

  it("limits the bytes that an owner's unfinished tasks hold", async (t) => {
    const { api, url } = await serve(t, { limits: { storedBytesPerOwner: 1000 } })
    const input = { a: "x".repeat(600) }
    const first = await api.start("idle", input)
    expect(await api.submit("idle", input))
      .toMatchObject({ status: 429, body: { message: expect.stringContaining("1000") } })
    expect((await client(url, "bob").submit("idle", input)).status).toBe(201)
    await api.cancel(first)
    expect((await api.submit("idle", { a: "x".repeat(1000) })).status).toBe(413)
    expect((await api.submit("idle", input)).status).toBe(201)
  })

  it("keeps a type's surplus in the queue, where it holds up no other type or owner", async (t) => {
    const started = []
    const chat = task("chat", (_, task) => Effect.andThen(Effect.sync(() => started.push(task)), Effect.never), {
      concurrency: 1
    })
    const { api, url } = await serve(t, { tasks: [chat], concurrency: 2 })
    for (let n = 0; n < 6; n++) await api.start("chat")
    const bob = client(url, "bob")
    await bob.start("chat")
    expect(typesOf(await bob.run("echo"))).toEqual(["STARTED", "COMPLETED"])
    for (const n of [1, 2]) {
      await eventually(() => expect(started).toHaveLength(n))
      await client(url, started[n - 1].owner).cancel(started[n - 1].taskId)
    }
    await eventually(() => expect(started).toHaveLength(3))
    expect(started.map(({ owner }) => owner)).toContain("bob")
  })
}
