import { Duration, Effect } from "effect"
import { expect, it } from "vitest"
import { question, task } from "../support/server.js"
import { oneTo, typesOf } from "../support/wire.js"

export const suspensions = (serve) => {
  it("asks, waits and resumes with the action", async (t) => {
    const details = { kind: "SYSTEM_PAUSED", interaction: { q: "?" }, uiHints: { as: "dialog" }, schemaVersion: 2 }
    const full = task("full", (_, task) =>
      Effect.zipRight(task.message("first"), task.suspend({ ...question, ...details, expiresIn: Duration.infinity })))
    const { api } = await serve(t, { tasks: [full] })
    const { seen, suspendId, taskId } = await api.suspended("full")
    expect(await api.act(taskId, suspendId, "no", { payload: { why: [] }, metadata: null }))
      .toMatchObject({ status: 202, body: { status: "ACCEPTED" } })
    await seen.end
    expect(typesOf(seen.events)).toEqual(["STARTED", "MESSAGE", "SUSPENDED", "ACTION_ACCEPTED", "COMPLETED"])
    expect(seen.events[2].payload).toEqual({ suspendId, ...question, ...details, expiresAt: null })
    expect(seen.events[4].payload.result).toEqual({ actionType: "no", payload: { why: [] }, metadata: {}, by: "ann" })
  })

  it("lets one of racing actions win, and knows it again after the task has ended", async (t) => {
    const { api } = await serve(t)
    const { seen, suspendId, taskId } = await api.suspended()
    const act = (n, payload = { n }) => api.act(taskId, suspendId, "yes", { clientActionId: `a${n}`, payload })
    const statuses = (await Promise.all(oneTo(12).map((n) => act(n)))).map(({ body }) => body.status)
    expect(statuses.toSorted()).toEqual(["ACCEPTED", ...Array(11).fill("REJECTED_ALREADY_RESOLVED")])
    const n = statuses.indexOf("ACCEPTED") + 1
    await seen.end
    expect(typesOf(seen.events)).toEqual(["STARTED", "SUSPENDED", "ACTION_ACCEPTED", "COMPLETED"])
    expect(seen.events[3].payload.result.payload).toEqual({ n })
    expect(await act(n)).toMatchObject({ status: 200, body: { status: "DEDUPLICATED" } })
    expect((await act(n, { other: 1 })).status).toBe(409)
  })

  it("refuses a wrong action and keeps the question open, until a cancel closes it", async (t) => {
    const { api } = await serve(t)
    const { seen, suspendId, taskId } = await api.suspended()
    expect((await api.act(taskId, suspendId, "maybe")).status).toBe(409)
    expect((await api.act(taskId, "other")).status).toBe(400)
    await api.cancel(taskId)
    expect((await api.act(taskId, suspendId)).body.status).toBe("REJECTED_ALREADY_RESOLVED")
    await seen.end
    expect(typesOf(seen.events)).toEqual(["STARTED", "SUSPENDED", "CANCELLED"])
  })

  it("fails a task whose question expires", async (t) => {
    const { api } = await serve(t)
    const { seen, suspendId, taskId } = await api.suspended("ask", { expiresIn: 50 })
    expect((await seen.next("TASK_FAILED")).payload.code).toBe("SUSPENSION_EXPIRED")
    expect(await api.act(taskId, suspendId)).toMatchObject({ status: 202, body: { status: "REJECTED_EXPIRED" } })
  })

  it("lets a handler go on after an expiry or a timeout of its own, and closes those questions", async (t) => {
    const patient = task("patient", (_, task) =>
      Effect.all([
        Effect.catchTag(task.suspend({ ...question, expiresIn: 20 }), "SuspensionExpired", () => Effect.void),
        Effect.timeoutOption(task.suspend(question), 1000),
        task.message("gave up"),
        Effect.never
      ]))
    const { api } = await serve(t, { tasks: [patient] })
    const { seen, taskId } = await api.suspended("patient")
    await seen.next("TASK_MESSAGE")
    for (const nth of [0, 1]) {
      const { suspendId } = (await seen.next("TASK_SUSPENDED", nth)).payload
      expect((await api.act(taskId, suspendId)).body.status).toBe("REJECTED_EXPIRED")
    }
  })

  it("asks concurrent questions one after the other", async (t) => {
    const two = task("two", (_, task) =>
      Effect.all([task.suspend(question), task.suspend(question)], { concurrency: 2 }))
    const { api } = await serve(t, { tasks: [two] })
    const { seen, suspendId, taskId } = await api.suspended("two")
    await api.act(taskId, suspendId, "yes")
    await api.act(taskId, (await seen.next("TASK_SUSPENDED", 1)).payload.suspendId, "no")
    expect((await seen.next("TASK_COMPLETED")).payload.result.map(({ actionType }) => actionType))
      .toEqual(["yes", "no"])
  })

  it("does not let suspended tasks starve running ones", async (t) => {
    const { api } = await serve(t, { concurrency: 2 })
    const waiting = await Promise.all(oneTo(10).map(() => api.suspended()))
    expect(typesOf(await api.run("echo"))).toEqual(["STARTED", "COMPLETED"])
    for (const { seen, suspendId, taskId } of waiting) {
      await api.act(taskId, suspendId)
      await seen.next("TASK_COMPLETED")
    }
  })
}
