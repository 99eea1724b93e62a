// Durable tasks, limits and quotas on a Redis that released nodes share. release/release.test.ts runs it.
import { createClient } from "@effect-taskbridge/promise"
import { Effect } from "effect"
import { setTimeout as sleep } from "node:timers/promises"
import { expect, it } from "vitest"
import { question, task } from "../../../server/test/support/server.js"
import { client, eventually, typesOf } from "../../../server/test/support/wire.js"
import { cluster, endOf, untilParked } from "./cluster.js"

/** That of the released program. */
const workerTimeout = 4000

/** The release has this type too, and there it is not durable. */
const review = task("review", (_, task) =>
  Effect.gen(function*() {
    const draft = yield* task.step("draft", Effect.succeed("later worker"))
    yield* task.message("drafted")
    return [draft, (yield* task.suspend({ ...question, name: "review" })).actionType]
  }), { durable: true })

export const besideRelease = (versions) => {
  const mixed = async (t) => {
    const { node, ...rest } = await cluster(t)
    return {
      ...rest,
      today: (options) => node({ tasks: [review], parkAfter: 0, backend: { workerTimeout }, ...options }),
      released: async (concurrency) => {
        const child = await versions.release.serve({ name: "release", redis: rest.redis.url, concurrency })
        t.onTestFinished(() => child.stop("SIGKILL"))
        return { ...child, api: client(child.url) }
      }
    }
  }

  it("leaves durable tasks alone, be they running, parked or queued, until a newer node is back", async (t) => {
    const { admin, released, spawnWorker, today } = await mixed(t)
    const [old, front, worker] = await Promise.all([released(), today({ concurrency: 0 }), spawnWorker()])
    const running = await front.api.start("review")
    await front.api.observe(running).next("TASK_MESSAGE")
    worker.process.kill("SIGSTOP")
    const second = await today()
    const parked = await front.api.suspended("review")
    await untilParked(admin, parked.taskId)
    await second.stop()
    const queued = await front.api.start("review")
    await Promise.all([front.stop(), worker.stop("SIGKILL")])

    const taskIds = [running, parked.taskId, queued]
    const stored = () => Promise.all(taskIds.map((taskId) => admin.hgetall(`taskbridge:v1:task:${taskId}`)))
    const before = await stored()
    await sleep(2 * workerTimeout)
    expect(old.output()).not.toMatch(/unknown format|gone silent/)
    for (const taskId of taskIds) expect((await old.api.cancel(taskId)).status).toBe(503)
    expect(await stored()).toEqual(before)

    const { api } = await today()
    const results = await Promise.all(taskIds.map(async (taskId) => {
      const seen = api.observe(taskId)
      await api.act(taskId, (await seen.next("TASK_SUSPENDED")).payload.suspendId)
      await seen.end
      expect(typesOf(seen.events)).toEqual(["STARTED", "MESSAGE", "SUSPENDED", "ACTION_ACCEPTED", "COMPLETED"])
      return seen.events.at(-1).payload.result
    }))
    expect(results).toEqual([["first worker", "yes"], ["later worker", "yes"], ["later worker", "yes"]])
  })

  it("is not held up by the job of a task that it started and that has become durable", async (t) => {
    const { admin, released, today } = await mixed(t)
    const [old, worker] = await Promise.all([released(0), today({ concurrency: 1 })])
    const blocker = await worker.api.start("idle")
    await worker.api.observe(blocker).next("TASK_STARTED")
    const taskId = await old.api.start("review")
    // With each round the job is put off for longer, so it is still there when today's worker has gone.
    const job = `taskbridge:v1:queue:tasks:${taskId}-0`
    await eventually(async () => expect(Number(await admin.hget(job, "ats"))).toBeGreaterThan(3))
    await worker.api.cancel(blocker)
    await untilParked(admin, taskId)
    await worker.stop()

    await released(1)
    await eventually(async () => expect(await admin.exists(job)).toBe(0))
    expect(await endOf(old.api, await old.api.start("count", { n: 1 }))).toBe("COMPLETED")
    expect(await admin.acl("LOG")).toEqual([])
  })

  it("runs, after a roll-back, the tasks that either version left waiting for a type's limit", async (t) => {
    const { admin, released, today } = await mixed(t)
    const tasks = [task("fail", () => Effect.never, { concurrency: 1 })]
    const [old, worker] = await Promise.all([released(0), today({ tasks })])
    await worker.api.observe(await worker.api.start("fail")).next("TASK_STARTED")
    const waiting = await Promise.all([old, worker, old, worker].map(({ api }) => api.start("fail")))
    await eventually(async () => expect(await admin.hlen("taskbridge:v2:queue:places")).toBe(4))
    await worker.stop()
    await released()
    for (const taskId of waiting) {
      await endOf(old.api, taskId)
      expect((await old.api.events(taskId)).map(({ payload }) => payload.code)).toEqual([undefined, "EMPTY"])
    }

    // Its own queue still lists them.
    const { api } = await today({ tasks })
    await api.observe(await api.start("fail")).next("TASK_STARTED")
    expect(await admin.keys("taskbridge:v2:queue:*")).toEqual(["taskbridge:v2:queue:workers"])
    expect(await admin.acl("LOG")).toEqual([])
  })

  it("has no lists, summaries or retries, and today's client says so", async (t) => {
    const { url } = await (await mixed(t)).released(0)
    const client = createClient({ baseUrl: url, token: "ann" })
    t.onTestFinished(client.close)
    const { taskId } = await client.start({ taskType: "hold", tags: ["a"], attachments: [new Blob(["a"])] })
    await expect(client.list()).rejects.toThrow("404 NOT_SUPPORTED: It has no route for list. Use a server")
    for (const call of [client.status, client.steps, client.retry]) {
      await expect(call(taskId)).rejects.toMatchObject({ code: "NOT_SUPPORTED" })
    }
  })

  it("has its tasks listed, as it creates, runs, answers and ends them", async (t) => {
    const { admin, released, today } = await mixed(t)
    const old = await released()
    const [{ taskId: before }] = await old.api.run("fail")
    const front = await today({ tasks: [task("hold", () => Effect.never)], concurrency: 0 })
    const ann = createClient({ baseUrl: front.url, token: "ann" })
    t.onTestFinished(ann.close)
    const lists = (query, ...tasks) =>
      eventually(async () => expect((await ann.list(query)).tasks).toMatchObject(tasks))
    expect((await ann.list()).tasks).toMatchObject([{ taskId: before, failure: { code: "EMPTY" }, canRetry: false }])

    const { suspendId, taskId } = await old.api.suspended("review")
    const suspension = { suspendId, reasonCode: "sure", interaction: { question: "Publish?" } }
    expect(await ann.status(taskId)).toMatchObject({ status: "SUSPENDED", suspension, progress: { progress: 50 } })
    await lists({ status: "SUSPENDED" }, { taskId, suspension })
    await old.api.act(taskId, suspendId)
    await lists({ status: "COMPLETED" }, { taskId, endedAt: expect.any(String) })

    // No newer node hears of these, and the stream of jobs alone shows them.
    const quick = await Promise.all(Array.from({ length: 20 }, () => old.api.start("count", { n: 0 })))
    await lists({ type: "count", status: "COMPLETED" }, ...quick.map(() => ({})))

    const ours = (await ann.start({ taskType: "hold", tags: ["a"] })).taskId
    await lists({ status: "RUNNING" }, { taskId: ours, startedAt: expect.any(String) })
    await old.api.cancel(ours)
    await lists({ status: "CANCELLED" }, { taskId: ours, tags: ["a"] })
    await eventually(async () => expect(await admin.keys("*:v3:[uw]*")).toEqual([]))

    // As after a roll-back that outlasts the stream.
    await front.stop()
    const [{ taskId: missed }] = await old.api.run("fail")
    await old.api.run("count", { n: 0 })
    await admin.xtrim("taskbridge:v1:queue:tasks:events", "MAXLEN", 1)
    const again = createClient({ baseUrl: (await today({ concurrency: 0 })).url, token: "ann" })
    t.onTestFinished(again.close)
    await eventually(async () =>
      expect((await again.list({ type: "fail" })).tasks).toMatchObject([{ taskId: missed }, { taskId: before }]))
  })

  it("starts and ends tasks without making the count of an owner's bytes drift", async (t) => {
    const { released, today } = await mixed(t)
    const [old, { api }] = await Promise.all([
      released(0),
      today({ concurrency: 0, limits: { storedBytesPerOwner: 25_000 } })
    ])
    const input = { n: 1, text: "x".repeat(10_000) }
    const ours = await api.start("count", input)
    const theirs = await old.api.start("count", input)
    expect((await api.submit("count", input)).status).toBe(429)
    await old.api.cancel(ours)
    await api.start("count", input)
    expect((await api.submit("count", input)).status).toBe(429)
    await api.cancel(theirs)
    await api.start("count", input)
    expect((await api.submit("count", input)).status).toBe(429)
  })
}
