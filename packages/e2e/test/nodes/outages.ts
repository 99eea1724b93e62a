import { BackendError, EventLog, TaskRegistry } from "@effect-taskbridge/server"
import { Effect, Layer } from "effect"
import { setTimeout as sleep } from "node:timers/promises"
import { describe, expect, it } from "vitest"
import { task } from "../../../server/test/support/server.js"
import { eventually, oneTo, typesOf } from "../../../server/test/support/wire.js"
import { startRelay } from "../support/relay.js"
import { endOf, expectWorking, withFile, workerTimeout } from "./support.js"

export const outages = (cluster) => {
  describe.concurrent("trouble with the backend", () => {
    it("takes tasks again, and loses none, when its connections go silent and new ones work", async (t) => {
      const { node, store, urlAt } = await cluster(t)
      const { port, silence } = await startRelay(t, store.port)
      const url = urlAt(port)
      const backend = { workerTimeout: 15_000 }
      const [front] = await Promise.all([node({ concurrency: 0, backend }), node({ backend: { ...backend, url } })])
      const asking = await front.api.suspended()
      // From here on the other node would take the task away, if the worker stayed silent for a whole timeout.
      await sleep(backend.workerTimeout)
      silence()
      const silentSince = Date.now()
      const taskId = await front.api.start("echo")
      expect(await endOf(front.api, taskId)).toBe("COMPLETED")
      const [started] = await front.api.events(taskId)
      expect(Date.parse(started.createdAt) - silentSince).toBeLessThan(backend.workerTimeout)
      await sleep(backend.workerTimeout)
      await expectWorking(front, asking)
    })

    it("answers 503 while it is down mid-task, then goes on with nothing lost", async (t) => {
      const { node, store } = await cluster(t, { durable: true })
      const [{ api, url }] = await Promise.all([node({ concurrency: 0 }), node()])
      const asking = await api.suspended()
      const taskId = await api.start("count", { n: 300, pause: 10 })
      const seen = api.observe(taskId)
      await seen.next("TASK_MESSAGE", 10)

      await store.kill()
      const answers = [api.submit("echo"), api.poll(taskId), api.cancel(taskId)]
      answers.push(api.act(asking.taskId, asking.suspendId))
      for (const { headers, status } of await Promise.all(answers)) {
        expect([status, headers.get("retry-after")]).toEqual([503, "1"])
      }
      expect([await api.observe(taskId, "ws").end, await api.observe(taskId, "sse").end]).toEqual([1013, 503])
      expect([(await fetch(`${url}/ready`)).status, (await fetch(`${url}/health`)).status]).toEqual([503, 200])
      const seenBefore = [...seen.events]
      // Every lease lapses meanwhile, through no fault of its worker.
      await sleep(workerTimeout * 1.25)

      await store.start()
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

    it("stores each event once though its answers are lost", async (t) => {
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

    it("shuts down while it is down", async (t) => {
      const { spawnWorker, store } = await cluster(t, { own: true })
      const worker = await spawnWorker()
      await store.kill()
      worker.process.kill("SIGTERM")
      expect(await worker.exited).toBe(0)
    })

    it("sends 10 of 10 MiB over 100 Mbit/s and reads them back, while other starts go on", async (t) => {
      const { blobs, node, store, urlAt } = await cluster(t)
      const relay = await startRelay(t, store.port, { bitsPerSecond: 100e6 })
      const read = task("read", (_, { attachments }) =>
        Effect.forEach(attachments, ({ bytes }) => Effect.map(bytes, (all) => [all.length, all.at(-1)]), {
          concurrency: "unbounded"
        }))
      const { api } = await node({ tasks: [read], backend: { url: urlAt(relay.port), workerTimeout: "15 seconds" } })
      let done = false
      const large = api.post("", withFile("read", 10 * 2 ** 20, 10))
        .then(({ body }) => body.taskId === undefined ? [] : api.events(body.taskId))
        .finally(() => done = true)
      let others = 0
      for (; !done; others++) {
        expect(typesOf(await api.run("echo"))).toEqual(["STARTED", "COMPLETED"])
        await sleep(100)
      }
      expect((await large).at(-1)?.payload.result).toEqual(oneTo(10).map((n) => [10 * 2 ** 20, n]))
      // Behind the files on one connection, a task would get a turn only between two of them.
      expect(others).toBeGreaterThan(20)
      expect(await blobs()).toEqual([])
    })
  })
}
