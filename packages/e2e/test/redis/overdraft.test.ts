import { Effect } from "effect"
import { describe, expect, it } from "vitest"
import { task } from "../../../server/test/support/server.js"
import { eventually, oneTo, typesOf } from "../../../server/test/support/wire.js"
import { cluster, endOf, refusal, untilReady } from "./cluster.js"

const tasks = [
  task("says", ({ bytes }, task) => task.message("x".repeat(bytes))),
  task("gives", ({ bytes }) => Effect.succeed("x".repeat(bytes))),
  task("floods", (_, task) => Effect.forever(task.message("x".repeat(100_000))))
]

describe.concurrent("a Redis that stays full", () => {
  it("takes 8 MiB from all tasks together, then only small steps and cancels, until it has room", async (t) => {
    const { admin, node, stat } = await cluster(t)
    const { api } = await node({ tasks, concurrency: 0 })
    const large = [await api.start("gives", { bytes: 9e6 })]
    for (const n of oneTo(16)) large.push(await api.start(n % 2 === 0 ? "says" : "gives", { bytes: 800_000 }))
    const [small, idle] = [await api.start("echo"), await api.start("idle")]
    await admin.config("SET", "maxmemory", 1)
    await node({ tasks })

    const ended = async () =>
      (await Promise.all(large.map((taskId) => admin.hget(`taskbridge:v1:task:${taskId}`, "ended")))).filter(Boolean)
    await eventually(async () => expect((await ended()).length).toBeGreaterThanOrEqual(10))
    const errors = await stat("total_error_replies")
    await eventually(async () => expect(await stat("total_error_replies")).toBeGreaterThan(errors + 20))
    expect(await ended()).toHaveLength(10)
    const sizes = await Promise.all((await admin.keys("*:events:*")).map((key) => admin.memory("USAGE", key)))
    expect(sizes.reduce((sum, size) => sum + size)).toBeLessThan(10 * 2 ** 20)
    expect(await endOf(api, small)).toBe("COMPLETED")
    expect((await api.cancel(idle)).body.status).toBe("CANCELLATION_REQUESTED")

    await admin.config("SET", "maxmemory", 0)
    await eventually(async () => expect(await ended()).toHaveLength(large.length))
    expect(await admin.keys("*:overdraft")).toEqual([])
    expect(typesOf(await api.events(large.at(-1)))).toEqual(["STARTED", "MESSAGE", "COMPLETED"])
  })

  it("fails the task whose events filled it, and recovers by itself", async (t) => {
    const { admin, node: start, stat } = await cluster(t)
    const node = await start({ tasks, retention: "8 seconds", backend: { fullTimeout: "1 second" } })
    await admin.config("SET", "maxmemory", await stat("used_memory") + 4 * 2 ** 20)
    const taskId = await node.api.start("floods")
    const stored = (field) => admin.hget(`taskbridge:v1:task:${taskId}`, field)
    await eventually(async () => expect(await stored("ended")).toBe("1"))
    const { body } = await node.api.poll(taskId, { waitTimeoutMs: 0, afterEventId: String(await stored("last") - 1) })
    expect(body.events).toMatchObject([{ type: "TASK_FAILED", payload: { code: "STORAGE_FULL", retryable: true } }])
    await eventually(async () => expect(await admin.keys("*:events:*")).toEqual([]))
    await untilReady(node)
    expect(await endOf(node.api, await eventually(() => node.api.start("echo")))).toBe("COMPLETED")
  })

  it.for(["says", "gives"])("fails a task that has returned, if what it %s finds no room", async (type, t) => {
    const { admin, node } = await cluster(t)
    const { api } = await node({ tasks, concurrency: 0 })
    const taskId = await api.start(type, { bytes: 9e6 })
    await admin.config("SET", "maxmemory", 1)
    const { logs } = await node({ tasks, backend: { fullTimeout: 1 } })
    expect(await endOf(api, taskId)).toBe("FAILED")
    expect(typesOf(await api.events(taskId))).toEqual(["STARTED", "FAILED"])
    expect(logs.join()).toContain("storage stayed full")
  })

  it("refuses a fullTimeout that is no duration", async (t) => {
    const { url } = await cluster(t)
    expect(await refusal({ url, fullTimeout: "soon" })).toContain("fullTimeout must be")
  })
})
