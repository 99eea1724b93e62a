import { Effect } from "effect"
import { describe, expect, it } from "vitest"
import { task } from "../../../server/test/support/server.js"
import { eventually, oneTo } from "../../../server/test/support/wire.js"
import { cluster } from "./cluster.js"

const tasks = [task("plain", () => Effect.void)]

describe.concurrent("a type that no worker has", () => {
  it("costs Redis less and less while its tasks wait", async (t) => {
    const { admin, node } = await cluster(t)
    const backend = { workerTimeout: 4000 }
    const [{ api }] = await Promise.all([node({ tasks, backend, concurrency: 0 }), node({ backend })])
    const taskIds = await Promise.all(oneTo(3).map(() => api.start("plain")))
    const job = `taskbridge:v1:queue:tasks:${taskIds[0]}-0`
    await eventually(async () => expect(await admin.hget(job, "delay")).toSatisfy((delay) => delay > 3000))
  })
})
