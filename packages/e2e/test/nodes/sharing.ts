import { Executor } from "@effect-taskbridge/server"
import { Effect, Layer } from "effect"
import { setTimeout as sleep } from "node:timers/promises"
import { describe, expect, it } from "vitest"
import { task } from "../../../server/test/support/server.js"
import { eventually, typesOf } from "../../../server/test/support/wire.js"
import { endOf, workerTimeout } from "./support.js"

export const sharing = (cluster) => {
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

    it("warn once of a type that no worker has, and run its tasks when a worker comes", async (t) => {
      const tasks = [task("plain", () => Effect.void), task("lasting", () => Effect.void, { durable: true })]
      const { node } = await cluster(t)
      const [{ api, logs }] = await Promise.all([node({ tasks, concurrency: 0 }), node()])
      const taskIds = await Promise.all(["plain", "plain", "lasting", "lasting", "echo"].map((type) => api.start(type)))
      const warned = () =>
        logs.flatMap((line) => /WARN.*Tasks wait for a node.*taskType=(\w+)/.exec(line)?.[1] ?? []).sort()
      await eventually(() => expect(warned()).toEqual(["lasting", "plain"]))
      await sleep(2.5 * workerTimeout)
      expect(warned()).toEqual(["lasting", "plain"])
      await node({ tasks })
      for (const taskId of taskIds) expect(await endOf(api, taskId)).toBe("COMPLETED")
    })
  })
}
