import { ChatTask } from "@effect-taskbridge/llm/server"
import { Executor } from "@effect-taskbridge/server"
import { Effect, Layer, Stream } from "effect"
import { describe, expect, it } from "vitest"
import { task } from "../../../server/test/support/server.js"
import { client, eventually, oneTo } from "../../../server/test/support/wire.js"
import { endOf, gated } from "./support.js"

const chatOn = ({ work }) =>
  ChatTask.make({
    model: {
      name: "gated",
      stream: ({ messages }) =>
        Stream.unwrap(Effect.as(work(messages[0].content), Stream.make("Hello", {
          stopReason: "end",
          usage: { inputTokens: 1, outputTokens: 1 }
        })))
    }
  })

const chat = (api, content) => api.start("llm.chat", { messages: [{ role: "user", content }] })

export const fairness = (cluster) => {
  describe.concurrent("tasks beyond a type's limit", () => {
    it("go to a worker that joins, and outlive the one that they first met", async (t) => {
      const { node } = await cluster(t)
      const [one, two] = [gated(), gated()]
      const tasks = [chatOn(one)]
      const [{ api }, first] = await Promise.all([node({ tasks, concurrency: 0 }), node({ tasks })])
      const taskIds = []
      for (const n of oneTo(20)) taskIds.push(await chat(api, `${n}`))
      await one.until(5)
      await node({ tasks: [chatOn(two)] })
      await two.until(5)
      await first.stop()
      await two.finish(15)
      const ends = await Promise.all(taskIds.map((taskId) => endOf(api, taskId)))
      expect(ends).toEqual([...Array(5).fill("FAILED"), ...Array(15).fill("COMPLETED")])
    })

    it("delay no other type, and another owner's task of their type by one turn", async (t) => {
      const { node } = await cluster(t)
      const gate = gated()
      const { api, url } = await node({ tasks: [chatOn(gate)] })
      for (let sent = 0; sent < 295; sent += 5) await Promise.all(oneTo(5).map(() => chat(api, "ann")))
      await gate.until(5)
      const bob = client(url, "bob")
      expect(await endOf(bob, await bob.start("echo"))).toBe("COMPLETED")
      await chat(bob, "bob")
      for (const count of [6, 7, 8]) await gate.finish(1).then(() => gate.until(count))
      expect(gate.begun.slice(5)).toEqual(["ann", "bob", "ann"])
    })

    it("keep to each node's own limits and types, on a few connections however many types", async (t) => {
      const { connections, connectionsPerNode: [least, most], node } = await cluster(t)
      const gate = gated()
      const type = (name, on, concurrency) => task(name, () => gate.work(`${name} on ${on}`), { concurrency })
      const many = oneTo(40).map((n) => type(`type${n}`, "b", 1))
      const [, { api }] = await Promise.all([
        node({ tasks: [type("x", "a", 1)] }),
        node({ tasks: [type("x", "b", 3), ...many] })
      ])
      const taskIds = await Promise.all([..."xxxxxx", "type7", "type7"].map((name) => api.start(name)))
      await gate.until(5)
      expect(await endOf(api, await api.start("echo"))).toBe("COMPLETED")
      expect(gate.begun.toSorted()).toEqual(["type7 on b", "x on a", "x on b", "x on b", "x on b"])
      await eventually(async () => expect(await connections()).toSatisfy((n) => n >= 2 * least && n <= 2 * most))
      await gate.finish(8)
      for (const taskId of taskIds) expect(await endOf(api, taskId)).toBe("COMPLETED")
    })
  })

  describe.concurrent("a node's slots", () => {
    it("go to types and owners in turn, and to an owner's tasks in order", async (t) => {
      const { node } = await cluster(t)
      const gate = gated()
      const tasks = ["x", "y"].map((type) => task(type, ({ name }) => gate.work(name)))
      const { url } = await node({ tasks, concurrency: 0 })
      for (const name of ["ann x 1", "ann x 2", "ann x 3", "bob x 1", "ann y 1", "ann y 2"]) {
        const [owner, type] = name.split(" ")
        await client(url, owner).start(type, { name })
      }
      await gate.finish(6)
      await node({ tasks, concurrency: 1 })
      await gate.until(6)
      expect(gate.begun).toEqual(["ann x 1", "ann y 1", "bob x 1", "ann y 2", "ann x 2", "ann x 3"])
    })

    it("lose no task to a worker that takes it and declines it, or never comes to claim it", async (t) => {
      const { node } = await cluster(t)
      const answers = [Effect.succeed(false), Effect.never, Effect.succeed(false)]
      const provide = Layer.effect(Executor.Executor, Effect.map(Executor.Executor, (executor) => ({
        ...executor,
        serve: (worker) => executor.serve({ ...worker, run: (taskId) => answers.shift() ?? worker.run(taskId) })
      })))
      const { api } = await node({ provide })
      expect(await endOf(api, await api.start("echo"))).toBe("COMPLETED")
      expect(answers).toEqual([])
    })
  })
}
