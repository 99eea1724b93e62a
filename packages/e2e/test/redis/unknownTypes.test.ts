import { Effect } from "effect"
import { describe, expect, it } from "vitest"
import { task } from "../../../server/test/support/server.js"
import { eventually, oneTo } from "../../../server/test/support/wire.js"
import { cluster, endOf } from "./cluster.js"

const tasks = [task("plain", () => Effect.void), task("lasting", () => Effect.void, { durable: true })]

describe.concurrent("a type that no worker has", () => {
  it("gets one warning, in either format, and runs when a worker comes", async (t) => {
    const { node, stat } = await cluster(t)
    const [{ api, logs }] = await Promise.all([node({ tasks, concurrency: 0 }), node()])
    const taskIds = await Promise.all(["plain", "plain", "lasting", "lasting", "echo"].map((type) => api.start(type)))
    const warned = () =>
      logs.flatMap((line) => /WARN.*Tasks wait for a node.*taskType=(\w+)/.exec(line)?.[1] ?? []).sort()
    await eventually(() => expect(warned()).toEqual(["lasting", "plain"]))
    const commands = await stat("total_commands_processed")
    await eventually(async () => expect(await stat("total_commands_processed")).toBeGreaterThan(commands + 400))
    expect(warned()).toEqual(["lasting", "plain"])
    await node({ tasks })
    for (const taskId of taskIds) expect(await endOf(api, taskId)).toBe("COMPLETED")
  })

  it("costs Redis less and less while its tasks wait", async (t) => {
    const { admin, node } = await cluster(t)
    const backend = { workerTimeout: 4000 }
    const [{ api }] = await Promise.all([node({ tasks, backend, concurrency: 0 }), node({ backend })])
    const taskIds = await Promise.all(oneTo(3).map(() => api.start("plain")))
    const job = `taskbridge:v1:queue:tasks:${taskIds[0]}-0`
    await eventually(async () => expect(await admin.hget(job, "delay")).toSatisfy((delay) => delay > 3000))
  })
})
