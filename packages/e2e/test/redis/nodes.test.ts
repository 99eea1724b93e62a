import { createClient } from "@effect-taskbridge/promise"
import { RedisBackend } from "@effect-taskbridge/redis"
import { MemoryBackend } from "@effect-taskbridge/server"
import { Effect, Layer } from "effect"
import { readFileSync } from "node:fs"
import { describe, expect, it } from "vitest"
import { task } from "../../../server/test/support/server.js"
import { eventually, idsOf, oneTo, transports, typesOf } from "../../../server/test/support/wire.js"
import { gated } from "../nodes/support.js"
import { cluster } from "./cluster.js"

describe.concurrent("many nodes", () => {
  it("fill their slots evenly when several are idle", async (t) => {
    const { node } = await cluster(t)
    const gate = gated()
    const nodes = await Promise.all([..."abc"].map((name) =>
      node({ tasks: [task("x", () => gate.work(name))], backend: { workerTimeout: "1 minute" } })))
    for (const count of oneTo(30)) await nodes[0].api.start("x").then(() => gate.until(count))
    for (const name of "abc") expect(gate.begun.filter((each) => each === name).length).toBeGreaterThan(5)
  })

  it("may take only the executor from Redis, and keep their tasks elsewhere", async (t) => {
    const { admin, node } = await cluster(t)
    const { api } = await node({ provide: MemoryBackend.layer })
    expect(typesOf(await api.run("echo"))).toEqual(["STARTED", "COMPLETED"])
    expect(await admin.keys("*:task:*")).toEqual([])
  })

  it("hold four Redis connections each however many observe, and leave nothing behind", async (t) => {
    const { admin, node } = await cluster(t)
    const { api, stop } = await node({ retention: 500, tombstoneRetention: 0 })
    const connections = async () => (await admin.client("LIST")).trim().split("\n").length - 1
    const taskIds = await Promise.all(oneTo(20).map(() => api.start("idle")))
    await Promise.all(oneTo(120).map((n) => api.observe(taskIds[n % 20], transports[n % 3]).next("TASK_STARTED")))
    expect(await connections()).toBe(4)

    const keys = async () => (await admin.keys("*")).filter((key) => !/:queue:tasks:[a-z-]+$|:v3:search$/.test(key))
    await Promise.all(taskIds.map((taskId) => api.cancel(taskId)))
    await eventually(async () => {
      expect((await admin.pubsub("CHANNELS")).filter((channel) => !channel.includes(":node:"))).toEqual([])
      expect(await keys()).toEqual(["taskbridge:v2:queue:workers"])
    })
    await stop()
    expect(await keys()).toEqual([])
    await eventually(async () => expect(await connections()).toBe(0))
  })
})

describe.concurrent("trouble with Redis", () => {
  it("reuses no id and skips nothing in silence when Redis has lost its last writes", async (t) => {
    const { admin, node } = await cluster(t)
    const gate = Effect.unsafeMakeLatch()
    const steps = task("steps", (_, task) => Effect.all([task.message("lost"), gate.await, task.message("kept")]))
    const { api } = await node({ tasks: [steps] })
    const taskId = await api.start("steps")
    const seen = api.observe(taskId)
    await seen.next("TASK_MESSAGE")
    await admin.xdel(`taskbridge:v1:events:${taskId}`, "2-0")
    await admin.hset(`taskbridge:v1:task:${taskId}`, "last", 1)
    gate.unsafeOpen()
    await seen.end
    expect(idsOf(seen.events)).toEqual([1, 2, 3, 4])
    const late = api.observe(taskId)
    expect([await late.end, idsOf(late.events)]).toEqual([4410, [1]])
  })

  it("names a wrong URL or password at the start, without showing the password", async (t) => {
    const { admin, redis } = await cluster(t)
    await admin.config("SET", "requirepass", "right")
    const failure = (url) => Effect.runPromise(Effect.flip(Effect.scoped(Layer.build(RedisBackend.layer({ url })))))
    expect((await failure("localhost:1")).message).toContain("redis://host")
    const refused = await failure(redis.url.replace("//", "//:hush-hush@"))
    expect(refused.message).toMatch(/Cannot use Redis at 127.0.0.1:\d+: WRONGPASS/)
    expect(JSON.stringify(refused)).not.toContain("hush-hush")
  })
})

describe.concurrent("format version 1", () => {
  /** Written by version 0.1.0 and never to be made anew: every later version must open it. */
  const sample = JSON.parse(readFileSync(new URL("format-v1.json", import.meta.url), "utf8"))
  const restore = async (t) => {
    const { admin, node } = await cluster(t)
    for (const command of sample.commands) await admin.call(...command)
    const read = task("read", (input, { attachments: [file] }) =>
      Effect.map(file.bytes, (bytes) => [input, file.name, Buffer.from(bytes).toString()]))
    return { admin, ...await node({ tasks: [read] }) }
  }

  it("opens a finished, a queued and an orphaned task", async (t) => {
    const { admin, api } = await restore(t)
    const { finished, orphaned, queued } = sample.tasks
    const events = await api.events(finished)
    expect(typesOf(events)).toEqual(["STARTED", "SUSPENDED", "ACTION_ACCEPTED", "COMPLETED"])
    expect((await api.submit("ask", {}, { clientRequestId: "finished" })).body.taskId).toBe(finished)
    expect((await api.act(finished, events[1].payload.suspendId, "yes", { clientActionId: "a" })).status).toBe(200)
    expect((await api.events(queued)).at(-1).payload.result).toEqual([{ page: 1 }, "note.txt", "hello"])
    const lost = await api.events(orphaned, "sse", "2")
    expect(lost.map(({ payload }) => payload.message)).toEqual(["two", "three", expect.stringContaining("lost")])
    await eventually(async () => expect(await admin.keys("*:queue:tasks:*-0")).toEqual([]))
    expect(await admin.acl("LOG")).toEqual([])
  })

  it("lists them, with the times and the failure that their events tell", async (t) => {
    const { admin, api, url } = await restore(t)
    const client = createClient({ baseUrl: url, token: "ann" })
    t.onTestFinished(client.close)
    const { finished, orphaned, queued } = sample.tasks
    expect((await client.list()).tasks.map(({ taskId }) => taskId).sort()).toEqual([finished, orphaned, queued].sort())
    const events = await api.events(finished)
    expect(await client.status(finished))
      .toMatchObject({ status: "COMPLETED", createdAt: events[0].createdAt, endedAt: events.at(-1).createdAt })
    await api.events(orphaned)
    expect((await client.list({ status: "FAILED" })).tasks)
      .toMatchObject([{ taskId: orphaned, failure: { code: "WORKER_LOST" }, canRetry: true }])
    expect(await admin.acl("LOG")).toEqual([])
  })

  it("does not guess at a task of another format", async (t) => {
    const { admin, api, logs } = await restore(t)
    await admin.hset(`taskbridge:v1:task:${sample.tasks.finished}`, "v", "3")
    expect((await api.poll(sample.tasks.finished)).status).toBe(503)
    await eventually(() => expect(logs.join()).toContain("unknown format 3"))
  })
})
