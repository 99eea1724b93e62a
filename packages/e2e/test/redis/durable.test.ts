import { RedisBackend } from "@effect-taskbridge/redis"
import { EventLog, Executor, TaskRegistry } from "@effect-taskbridge/server"
import { Effect, Layer } from "effect"
import { readFileSync } from "node:fs"
import { describe, expect, it } from "vitest"
import { checkListedSample, shipping } from "../../../server/test/support/listedSample.js"
import { eventually, idsOf, oneTo, typesOf } from "../../../server/test/support/wire.js"
import { publishing } from "../nodes/support.js"
import { cluster, endOf, untilParked } from "./cluster.js"

const untilExpired = (admin, ...kept) =>
  eventually(async () => {
    const keys = (await admin.keys("*")).filter((key) => !/:v1:queue:|:v3:search$/.test(key))
    expect(keys.map((key) => key.split(":")[2]).sort()).toEqual(kept)
  })

describe.concurrent("durable tasks", () => {
  it("hold no lease and no place in the queue while parked, and cost no commands", async (t) => {
    const { admin, node, rate } = await cluster(t)
    const { api } = await node({ tasks: [publishing("a")], parkAfter: 0 })
    const taskIds = await Promise.all(oneTo(200).map(() => api.start("publish")))
    for (const taskId of taskIds) await untilParked(admin, taskId)
    for (const pattern of ["*:leases", "*:unqueued", "*:queue:line:*", "*:queue:tasks:*-[0-9]*"]) {
      expect(await admin.keys(pattern)).toEqual([])
    }

    // A node's own upkeep is about 50 commands a second. One for each task and timeout would add 100.
    expect(await rate("total_commands_processed")).toBeLessThan(100)
  })

  it("go on though the node that took the answer never submitted them, and leave nothing behind", async (t) => {
    const { admin, node } = await cluster(t)
    const options = { tasks: [publishing("a")], parkAfter: 0, retention: 3000, tombstoneRetention: 3000 }
    const provide = Layer.effect(Executor.Executor, Effect.map(Executor.Executor, (executor) => ({
      ...executor,
      submit: () => Effect.void
    })))
    const { api } = await node({ ...options, provide })
    const { suspendId, taskId } = await api.suspended("publish", { pause: 1000 })
    await untilParked(admin, taskId)
    await api.act(taskId, suspendId)
    expect((await api.events(taskId)).at(-1).payload.result).toEqual(["a", "yes", "ann", "a"])
    await untilExpired(admin, "queue", "request", "task")
    await untilExpired(admin, "queue")
  })

  it("read back a journal of many pages, whatever its keys and values hold", async (t) => {
    const { url } = await cluster(t)
    const valueOf = (n) => n % 1000 === 0 ? "𝄞".repeat(100_000) : " ".repeat(n % 3)
    const entries = oneTo(12_000).map((n) => [`step "é" ${n}`, valueOf(n)])
    const record = {
      taskId: "t", owner: "ann", taskType: "t", revision: 0, status: "ACCEPTED", writer: null,
      suspensions: [], version: 2
    }
    const read = await Effect.gen(function*() {
      const [log, registry] = [yield* EventLog.EventLog, yield* TaskRegistry.TaskRegistry]
      yield* registry.create({ record, clientRequestId: "r", blobs: [], quota: 1 })
      const claimed = { ...record, revision: 1, status: "RUNNING", writer: "w" }
      yield* registry.commit({ record: claimed, drafts: [], floor: 0, entries: [[entries[0][0], "replaced"]] })
      const append = { taskId: "t", writer: "w", serial: 1, floor: 0, drafts: [] }
      yield* log.append({ ...append, entries })
      yield* log.append({ ...append, entries: [["a repeat", ""]] })
      yield* log.append({ ...append, serial: 2, writer: "another", entries: [["fenced", ""]] })
      return yield* registry.journal.read("t")
    }).pipe(Effect.provide(RedisBackend.layer({ url })), Effect.runPromise)
    expect(read).toHaveLength(entries.length)
    expect(Object.fromEntries(read)).toEqual(Object.fromEntries(entries))
  })
})

describe("format version 2", () => {
  it("opens and finishes a task that asks, one that sleeps, one in the queue and one whose worker died", async (t) => {
    /** Never to be made anew: every later version must open it. */
    const sample = JSON.parse(readFileSync(new URL("format-v2.json", import.meta.url), "utf8"))
    const { admin, node } = await cluster(t)
    for (const command of sample.commands) await admin.call(...command)
    const { api } = await node({ tasks: [publishing("today")] })

    const { asking, orphaned, ...answered } = sample.tasks
    for (const taskId of [asking, orphaned]) {
      const { suspendId } = (await api.observe(taskId).next("TASK_SUSPENDED")).payload
      expect((await api.act(taskId, suspendId)).body.status).toBe("ACCEPTED")
    }
    expect(Object.keys(answered)).toEqual(["sleeping", "queued"])
    for (const taskId of Object.values(sample.tasks)) {
      await endOf(api, taskId)
      const events = await api.events(taskId)
      expect(typesOf(events)).toEqual(["STARTED", "MESSAGE", "SUSPENDED", "ACTION_ACCEPTED", "COMPLETED"])
      expect(idsOf(events)).toEqual(oneTo(5))
      expect(events.at(-1).payload.result).toEqual(["sample", "yes", "ann", "today"])
    }
  })
})

describe("format version 3", () => {
  it("lists its tasks, and retries the one that failed", async (t) => {
    const { commands, page } = JSON.parse(readFileSync(new URL("format-v3.json", import.meta.url), "utf8"))
    const { admin, node } = await cluster(t)
    for (const command of commands) await admin.call(...command)
    await checkListedSample(t, (await node({ tasks: [shipping("today")] })).url, page)
  })
})
