import { RedisBackend } from "@effect-taskbridge/redis"
import { BackendError, EventLog, Executor, MemoryBackend, TaskRegistry } from "@effect-taskbridge/server"
import { Effect, Layer } from "effect"
import { readFileSync } from "node:fs"
import { setTimeout as sleep } from "node:timers/promises"
import { describe, expect, it } from "vitest"
import { task } from "../../../server/test/support/server.js"
import { eventually, idsOf, oneTo, transports, typesOf } from "../../../server/test/support/wire.js"
import { cluster, workerTimeout } from "./cluster.js"

describe.concurrent("many nodes", () => {
  it("start, serve, answer and cancel each other's tasks", async (t) => {
    const { node } = await cluster(t)
    const [a, b] = await Promise.all([node({ concurrency: 0 }), node({ concurrency: 0 }), node()])
    const starts = await Promise.all([a, b, a, b].map(({ api }) => api.submit("ask", {}, { clientRequestId: "r" })))
    expect(starts.map(({ status }) => status).sort()).toEqual([200, 200, 200, 201])
    const { taskId } = starts[0].body
    const seen = b.api.observe(taskId, "sse")
    const { suspendId } = (await seen.next("TASK_SUSPENDED")).payload
    const acts = await Promise.all([a, b, a, b].map(({ api }) => api.act(taskId, suspendId)))
    expect(acts.filter(({ body }) => body.status === "ACCEPTED")).toHaveLength(1)
    await seen.next("TASK_COMPLETED")

    const other = await a.api.suspended()
    await b.api.cancel(other.taskId)
    await other.seen.next("TASK_CANCELLED")
  })

  it("leave a task of a new type for a node that knows it", async (t) => {
    const { node } = await cluster(t)
    const tasks = [task("new", () => Effect.succeed("ran"))]
    const [{ api }] = await Promise.all([node({ tasks, concurrency: 0 }), node()])
    const taskId = await api.start("new")
    expect((await api.poll(taskId, { waitTimeoutMs: 700 })).body.events).toEqual([])
    await node({ tasks })
    expect(typesOf(await api.events(taskId))).toEqual(["STARTED", "COMPLETED"])
  })

  it("run a task whose node stored it and never queued it", async (t) => {
    const { node } = await cluster(t)
    const provide = Layer.effect(Executor.Executor, Effect.map(Executor.Executor, (executor) => ({
      ...executor,
      submit: () => Effect.void
    })))
    const { api } = await node({ provide })
    expect(typesOf(await api.run("echo"))).toEqual(["STARTED", "COMPLETED"])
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

    const keys = async () => (await admin.keys("*")).filter((key) => !/:queue:tasks:[a-z-]+$/.test(key))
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
  it("answers 503 while Redis is down, then goes on with nothing lost, under appendfsync always", async (t) => {
    const { node, redis } = await cluster(t, { durable: true })
    const [{ api, url }] = await Promise.all([node({ concurrency: 0 }), node()])
    const asking = await api.suspended()
    const taskId = await api.start("count", { n: 300, pause: 10 })
    const seen = api.observe(taskId)
    await seen.next("TASK_MESSAGE", 10)

    await redis.kill()
    const answers = [api.submit("echo"), api.poll(taskId), api.cancel(taskId), api.act(asking.taskId, asking.suspendId)]
    for (const { headers, status } of await Promise.all(answers)) {
      expect([status, headers.get("retry-after")]).toEqual([503, "1"])
    }
    expect([await api.observe(taskId, "ws").end, await api.observe(taskId, "sse").end]).toEqual([1013, 503])
    expect([(await fetch(`${url}/ready`)).status, (await fetch(`${url}/health`)).status]).toEqual([503, 200])
    const seenBefore = [...seen.events]
    // Every lease lapses meanwhile, through no fault of its worker.
    await sleep(workerTimeout * 1.25)

    await redis.start()
    await eventually(async () => expect((await fetch(`${url}/ready`)).status).toBe(200))
    const events = await api.events(taskId)
    expect(events.slice(0, seenBefore.length)).toEqual(seenBefore)
    expect(events.slice(1).map(({ payload }) => Number(payload.message ?? payload.result)))
      .toEqual([...oneTo(300), 300])
    await sleep(workerTimeout * 1.5)
    await api.act(asking.taskId, asking.suspendId)
    await asking.seen.next("TASK_COMPLETED")
    expect(typesOf(await api.run("echo"))).toEqual(["STARTED", "COMPLETED"])
  })

  it("stores each event once though Redis's answers are lost", async (t) => {
    const { node } = await cluster(t)
    const failures = new Set()
    const loseFirstAnswer = (key, effect) =>
      Effect.tap(effect, () =>
        failures.size < failures.add(key).size ? new BackendError.BackendError({ message: "lost" }) : Effect.void)
    const provide = Layer.merge(
      Layer.effect(EventLog.EventLog, Effect.map(EventLog.EventLog, (log) => ({
        ...log,
        append: (append) => loseFirstAnswer(`append ${append.serial}`, log.append(append))
      }))),
      Layer.effect(TaskRegistry.TaskRegistry, Effect.map(TaskRegistry.TaskRegistry, (registry) => ({
        ...registry,
        commit: (commit) => loseFirstAnswer(`commit ${commit.record.revision}`, registry.commit(commit))
      })))
    )
    const [{ api }] = await Promise.all([node({ concurrency: 0 }), node({ provide })])
    const events = await api.run("count", { n: 20, pause: 20 })
    expect(events.map(({ payload }) => payload.message)).toEqual([undefined, ...oneTo(20).map(String), undefined])
    failures.clear()
    const { seen, suspendId, taskId } = await api.suspended()
    await api.act(taskId, suspendId)
    await seen.end
    expect(typesOf(seen.events)).toEqual(["STARTED", "SUSPENDED", "ACTION_ACCEPTED", "COMPLETED"])
  })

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

  it("shuts down while Redis is down", async (t) => {
    const { redis, spawnWorker } = await cluster(t)
    const worker = await spawnWorker()
    await redis.kill()
    worker.process.kill("SIGTERM")
    expect(await worker.exited).toBe(0)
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

  it("does not guess at a task of another format", async (t) => {
    const { admin, api, logs } = await restore(t)
    await admin.hset(`taskbridge:v1:task:${sample.tasks.finished}`, "v", "3")
    expect((await api.poll(sample.tasks.finished)).status).toBe(503)
    await eventually(() => expect(logs.join()).toContain("unknown format 3"))
  })
})
