import { createClient } from "@effect-taskbridge/promise"
import { OwnershipPolicy, Task } from "@effect-taskbridge/server"
import { Effect, Schedule } from "effect"
import { expect, it } from "vitest"
import { question, task } from "../support/server.js"
import { eventually, oneTo } from "../support/wire.js"

const failure = (code = "BROKEN") => new Task.TaskFailure({ code, message: "It broke." })
const durable = (type, handler) => task(type, handler, { durable: true })
const idsIn = ({ tasks }) => tasks.map(({ taskId }) => taskId)
const aTime = expect.stringMatching(/^\d{4}-.*Z$/)

const tasks = [
  task("fail", (_, task) => Effect.zipRight(task.progress(40, { stage: "half" }), failure())),
  task("review", ({ text }, task) =>
    Effect.zipRight(task.progress(10), task.suspend({ ...question, interaction: { text } })))
]

export const lists = (serve) => {
  const stage = async (t, options = {}) => {
    const server = await serve(t, { ...options, tasks: [...tasks, ...options.tasks ?? []] })
    const as = (token) => {
      const client = createClient({ baseUrl: server.url, token })
      t.onTestFinished(client.close)
      return client
    }
    const ann = as("ann")
    const reaches = (taskId, status, client = ann) =>
      eventually(async () => {
        const summary = await client.status(taskId)
        expect(summary.status).toBe(status)
        return summary
      })
    /** Starts a task, and waits until it has a status. */
    const until = async (status, taskType, request = {}, client = ann) =>
      (await reaches((await client.start({ taskType, ...request })).taskId, status, client)).taskId
    return { ...server, as, ann, reaches, until }
  }

  it("sums up a task that waits, and one that has failed", async (t) => {
    const { ann, until } = await stage(t)
    const more = { metadata: { by: "a\0\ud800" }, tags: ["a", "b", "a"] }
    const waiting = await ann.status(await until("SUSPENDED", "review", { input: { text: "Go?" }, ...more }))
    const failed = await ann.status(await until("FAILED", "fail"))
    const common = { taskId: expect.any(String), owner: "ann", createdAt: aTime, startedAt: aTime, updatedAt: aTime }
    expect(waiting).toEqual({
      ...common,
      taskType: "review",
      status: "SUSPENDED",
      tags: ["a", "b"],
      metadata: more.metadata,
      attempt: 1,
      lastEventId: "3",
      progress: { progress: 10 },
      suspension: {
        ...question,
        suspendId: expect.any(String),
        kind: "USER_ACTION_REQUIRED",
        schemaVersion: 1,
        expiresAt: aTime,
        interaction: { text: "Go?" }
      },
      canRetry: false
    })
    expect(failed).toMatchObject({
      ...common,
      endedAt: failed.updatedAt,
      progress: { progress: 40, stage: "half" },
      failure: { code: "BROKEN", message: "It broke.", retryable: false },
      canRetry: true
    })
    expect(await ann.list()).toEqual({ tasks: [failed, waiting], nextCursor: null })
  })

  it("gives long metadata and a long question in a summary, and leaves them out of a list", async (t) => {
    const { ann, until } = await stage(t)
    const text = "é".repeat(5000)
    const taskId = await until("SUSPENDED", "review", { input: { text }, metadata: { text } })
    expect(await ann.status(taskId)).toMatchObject({ metadata: { text }, suspension: { interaction: { text } } })
    const page = await ann.list()
    expect(page.tasks[0].suspension).toMatchObject(question)
    expect(JSON.stringify(page)).not.toContain("é")
  })

  it("filters by status, type and tag, and follows a task from status to status", async (t) => {
    const { ann, reaches, until } = await stage(t)
    const tag = "chat: é&=,+ \0"
    const asks = await until("SUSPENDED", "review", { tags: [tag] })
    const runs = await until("RUNNING", "idle", { tags: [tag, "other"], attachments: [new Blob(["a"])] })
    const done = await until("COMPLETED", "echo")
    const found = async (query) => idsIn(await ann.list(query))
    expect(await found({ status: "SUSPENDED" })).toEqual([asks])
    expect(await found({ status: ["RUNNING", "COMPLETED", "RUNNING"] })).toEqual([done, runs])
    expect(await found({ type: "idle" })).toEqual([runs])
    expect(await found({ tag })).toEqual([runs, asks])
    expect(await found({ tag, status: "SUSPENDED", limit: 1 })).toEqual([asks])
    expect(await found({ tag, type: "echo" })).toEqual([])
    await ann.cancel(asks)
    expect((await reaches(asks, "CANCELLED")).suspension).toBeUndefined()
    expect([await found({ status: "SUSPENDED" }), await found({ status: "CANCELLED" })]).toEqual([[], [asks]])
  })

  it("neither skips nor repeats while tasks are added", async (t) => {
    const { ann, api } = await stage(t)
    const before = []
    while (before.length < 9) before.unshift(await api.start("echo"))
    const seen = []
    for (let cursor; cursor !== null;) {
      const page = await ann.list({ limit: 3, cursor })
      seen.push(idsIn(page))
      cursor = page.nextCursor
      await api.start("echo")
    }
    expect(seen).toEqual([before.slice(0, 3), before.slice(3, 6), before.slice(6)])
  })

  it("shows other owners' tasks to an operator alone", async (t) => {
    const { ann, as, until } = await stage(t)
    const [bob, root] = [as("bob"), as("root")]
    const [hers, his] = [await until("FAILED", "fail", { tags: ["t"] }), await until("RUNNING", "idle", {}, bob)]
    expect([idsIn(await bob.list()), idsIn(await bob.list({ tag: "t" }))]).toEqual([[his], []])
    for (const call of [bob.status, bob.steps, bob.retry]) {
      await expect(call(hers)).rejects.toMatchObject({ status: 404, code: "TASK_NOT_FOUND" })
    }
    for (const query of [{ allOwners: true }, { owner: "ann" }]) {
      await expect(bob.list(query)).rejects.toMatchObject({ reason: "Forbidden", code: "OPERATOR_REQUIRED" })
    }
    expect(idsIn(await root.list())).toEqual([])
    expect(idsIn(await root.list({ allOwners: true }))).toEqual([his, hers])
    expect(idsIn(await root.list({ owner: "ann" }))).toEqual([hers])
    expect((await root.cancel(his)).status).toBe("CANCELLATION_REQUESTED")
    expect((await ann.status((await root.retry(hers)).taskId)).owner).toBe("ann")
  })

  it("lists no task that the policy hides from its owner", async (t) => {
    const { ann, api } = await stage(t, { provide: OwnershipPolicy.layer(({ task }) => task.taskType !== "idle") })
    const [shown] = [await api.start("echo"), await api.start("idle")]
    expect(idsIn(await ann.list())).toEqual([shown])
  })

  it("retries a failed task once, with its input, files, metadata and tags", async (t) => {
    let runs = 0
    const flaky = task("flaky", (input, { attachments: [file], metadata }) =>
      ++runs === 1 ? failure() : Effect.map(file.bytes, (bytes) => [input, metadata, file.name, [...bytes]]))
    const { ann, until } = await stage(t, { tasks: [flaky] })
    const attachments = [new File([Uint8Array.of(0, 255)], "a.bin")]
    const failed = await until("FAILED", "flaky", { input: { n: 1 }, metadata: { m: 2 }, tags: ["t"], attachments })
    const answers = await Promise.all(oneTo(4).map(() => ann.retry(failed)))
    const [{ taskId }] = answers
    expect(answers).toMatchObject(oneTo(4).map(() => ({ taskId, retryOf: failed })))
    expect(answers.filter(({ deduplicated }) => !deduplicated)).toHaveLength(1)
    expect(await ann.result(taskId)).toEqual([{ n: 1 }, { m: 2 }, "a.bin", [0, 255]])
    expect((await ann.list({ tag: "t" })).tasks).toMatchObject([{ taskId, retryOf: failed }, { status: "FAILED" }])
    await expect(ann.retry(taskId)).rejects.toThrow("409 CANNOT_RETRY: The task is COMPLETED")
    expect(runs).toBe(2)
  })

  it("keeps no input above retryBytes, and nothing past the retention", async (t) => {
    const { ann, until } = await stage(t, { limits: { retryBytes: 100 } })
    const large = await until("FAILED", "fail", { input: { text: "a".repeat(100) } })
    expect((await ann.status(large)).canRetry).toBe(false)
    await expect(ann.retry(large)).rejects.toThrow("retryBytes")

    const brief = await stage(t, { retention: 50 })
    const taskId = await brief.api.start("fail")
    await eventually(async () => expect(idsIn(await brief.ann.list())).toEqual([]))
    await expect(brief.ann.retry(taskId)).rejects.toMatchObject({ status: 410, code: "TASK_EXPIRED" })
  })

  it("keeps a durable task's finished steps and answers through two retries, and tries the failed step", async (t) => {
    const ran = []
    const keys = new Set()
    const work = (name) => Effect.sync(() => ran.push(name))
    const pay = ({ idempotencyKey }) =>
      Effect.flatMap(work("pay"), (count) => (keys.add(idempotencyKey), count < 6 ? failure() : Effect.succeed("paid")))
    const order = durable("order", (_, task) =>
      Effect.all([
        Effect.ignore(task.step("optional", Effect.zipRight(work("optional"), failure("SKIPPED")))),
        task.step("draft", work("draft")),
        Effect.map(task.suspend(question), ({ actionType }) => actionType),
        Effect.tapError(task.step("pay", pay), () => task.step("warn", work("warn")))
      ]))
    const { ann, api, reaches } = await stage(t, { tasks: [order] })
    const { suspendId, taskId } = await api.suspended("order")
    await api.act(taskId, suspendId, "no")
    await reaches(taskId, "FAILED")
    const second = await reaches((await ann.retry(taskId)).taskId, "FAILED")
    expect(await ann.result((await ann.retry(second.taskId)).taskId)).toEqual([null, 2, "no", "paid"])
    expect(ran).toEqual(["optional", "draft", "pay", "warn", "pay", "pay"])
    expect(keys.size).toBe(1)
  })

  it("asks again in a retry the question whose expiry failed the task", async (t) => {
    let expiresIn = 1
    const asks = durable("asks", (_, task) => task.suspend({ ...question, expiresIn }))
    const { ann, reaches, until } = await stage(t, { tasks: [asks] })
    const failed = await until("FAILED", "asks")
    expect((await ann.steps(failed)).steps).toMatchObject([{ name: "sure#1", status: "EXPIRED" }])
    expiresIn = 60_000
    await reaches((await ann.retry(failed)).taskId, "SUSPENDED")
    expect(await ann.retry(failed)).toMatchObject({ status: "SUSPENDED", deduplicated: true })
  })

  it("says why a task waits to run again, until it has ended", async (t) => {
    const busy = new Task.TaskFailure({ code: "BUSY", message: "m".repeat(1001), retryable: true })
    const { ann, api } = await stage(t, { tasks: [task("again", () => busy, { retry: Schedule.spaced("1 hour") })] })
    const taskId = await api.start("again")
    await eventually(async () => expect((await ann.status(taskId)).wakesAt).toEqual(aTime))
    const { failure, lastFailure } = await ann.status(taskId)
    expect([failure, lastFailure]).toEqual([undefined, { code: "BUSY", message: "m".repeat(1000), retryable: true }])
    await ann.cancel(taskId)
    expect(JSON.stringify(await ann.status(taskId))).not.toContain("BUSY")
  })

  it("lists and retries a task past its retention while onEnded is owed, and then lets it go", async (t) => {
    const paid = Effect.unsafeMakeLatch()
    const owes = task("owes", () => failure(), { onEnded: () => paid.await })
    const { ann, api, until } = await stage(t, { tasks: [owes], retention: 50 })
    const failed = await until("FAILED", "owes", { tags: ["t"] })
    const summary = await ann.status(failed)
    await api.start("echo")
    await eventually(async () => expect((await ann.list()).tasks).toEqual([summary]))
    expect([summary.canRetry, summary.wakesAt, (await ann.retry(failed)).retryOf]).toEqual([true, undefined, failed])
    paid.unsafeOpen()
    for (const query of [{}, { tag: "t" }]) {
      await eventually(async () => expect(idsIn(await ann.list(query))).toEqual([]))
    }
    await expect(ann.retry(failed)).rejects.toMatchObject({ code: "TASK_EXPIRED" })
  })

  it("tells a durable task's steps, tries and waits in pages, and their results to an operator alone", async (t) => {
    const steps = durable("steps", (_, task) =>
      Effect.all([
        task.step("third", ({ attempt }) => attempt < 3 ? failure() : Effect.succeed("secret"), {
          retry: Schedule.recurs(5)
        }),
        Effect.ignore(task.step("fails", failure("SECRET"))),
        task.suspend(question),
        task.sleep("rest", "1 hour")
      ]))
    const { ann, api, as } = await stage(t, { tasks: [steps], parkAfter: 0 })
    const { suspendId, taskId } = await api.suspended("steps")
    const newest = async () => (await ann.steps(taskId, { limit: 1 })).steps[0]
    expect(await newest()).toEqual(
      { kind: "question", name: "sure#1", status: "WAITING", startedAt: aTime, until: aTime, tries: 1 }
    )
    await api.act(taskId, suspendId, "yes")
    await eventually(async () => expect((await ann.status(taskId)).wakesAt).toBe((await newest()).until ?? "none"))
    const first = await ann.steps(taskId, { limit: 2 })
    const second = await ann.steps(taskId, { limit: 2, cursor: first.nextCursor })
    expect([...first.steps, ...second.steps, second.nextCursor]).toMatchObject([
      { kind: "sleep", name: "rest#1", status: "WAITING" },
      { name: "sure#1", status: "COMPLETED", actionType: "yes" },
      { name: "fails#1", status: "FAILED", tries: 1 },
      { name: "third#1", status: "COMPLETED", tries: 3, startedAt: aTime, firstFailedAt: aTime, endedAt: aTime },
      null
    ])
    expect(JSON.stringify(second)).not.toMatch(/secret/i)
    expect((await as("root").steps(taskId)).steps.slice(2).map(({ detail }) => detail))
      .toEqual([expect.stringContaining("SECRET"), "\"secret\""])
  })

  it("shows the step at which a task stands", async (t) => {
    const stuck = durable("stuck", (_, task) => task.step("call", Effect.never))
    const { ann, api } = await stage(t, { tasks: [stuck] })
    const taskId = await api.start("stuck")
    const shows = (status) => async () => expect((await ann.steps(taskId)).steps).toMatchObject([{ status }])
    await eventually(shows("RUNNING"))
    await ann.cancel(taskId)
    await shows("ABANDONED")()
  })
}
