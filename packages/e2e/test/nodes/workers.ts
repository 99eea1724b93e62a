import { Effect } from "effect"
import { describe, expect, it } from "vitest"
import { question, task } from "../../../server/test/support/server.js"
import { eventually, idsOf, oneTo, typesOf } from "../../../server/test/support/wire.js"

/** The types of worker.mjs. Here they tell which attempt they are, and so that they ran in this process. */
const tasks = ["tick", "tick.safe", "wait", "wait.safe"].map((type) =>
  task(type, (_, task) => Effect.as(type.startsWith("wait") ? task.suspend(question) : Effect.void, task.attempt), {
    maxAttempts: type.endsWith("safe") ? 2 : 1
  }))

/** One task of each type, under way in another process, and a second node that could take them over. */
const underWay = async ({ node, spawnWorker }) => {
  const [{ api }, worker] = await Promise.all([node({ tasks, concurrency: 0 }), spawnWorker()])
  const observers = await Promise.all(tasks.map(async ({ type }) => {
    const seen = api.observe(await api.start(type))
    await seen.next(type.startsWith("wait") ? "TASK_SUSPENDED" : "TASK_MESSAGE")
    return seen
  }))
  await node({ tasks })
  return { api, worker, observers }
}

const expectTakenOver = async (api, observers, code) => {
  const [tick, safeTick, wait, safeWait] = observers
  for (const seen of [tick, wait]) {
    expect((await seen.next("TASK_FAILED")).payload).toMatchObject({ code, retryable: true })
  }

  const [before, again] = [await safeWait.next("TASK_SUSPENDED"), await safeWait.next("TASK_SUSPENDED", 1)]
  expect((await api.act(before.taskId, before.payload.suspendId)).body.status).toBe("REJECTED_ALREADY_RESOLVED")
  expect((await api.act(again.taskId, again.payload.suspendId)).body.status).toBe("ACCEPTED")
  for (const seen of [safeTick, safeWait]) expect((await seen.next("TASK_COMPLETED")).payload.result).toBe(2)
  for (const { events } of observers) expect(idsOf(events)).toEqual(oneTo(events.length))
}

export const workers = (cluster) => {
  describe.concurrent("a worker that goes away", () => {
    it("is killed: its tasks fail as retryable, or run again where that is safe", async (t) => {
      const { api, observers, worker } = await underWay(await cluster(t))
      await worker.stop("SIGKILL")
      await expectTakenOver(api, observers, "WORKER_LOST")
    })

    it("is stopped for a deploy: it hands its tasks over and exits by itself", async (t) => {
      const { api, observers, worker } = await underWay(await cluster(t))
      worker.process.kill("SIGTERM")
      await expectTakenOver(api, observers, "SERVER_SHUTDOWN")
      expect(await worker.exited).toBe(0)
    })

    it("is only paused: when it wakes it can write nothing, and its handlers are interrupted", async (t) => {
      const { node, spawnWorker } = await cluster(t)
      const [{ api }, worker] = await Promise.all([node({ tasks, concurrency: 0 }), spawnWorker()])
      const [tick, safeTick] = [api.observe(await api.start("tick")), api.observe(await api.start("tick.safe"))]
      await Promise.all([tick.next("TASK_MESSAGE"), safeTick.next("TASK_MESSAGE")])
      worker.process.kill("SIGSTOP")
      // The second run stays open, so that only the fence can keep the first one's events out.
      await node({ tasks: [task("tick.safe", (_, task) => task.suspend(question))] })
      const failed = await tick.next("TASK_FAILED")
      const { payload: { suspendId }, taskId } = await safeTick.next("TASK_SUSPENDED")

      worker.process.kill("SIGCONT")
      await eventually(() => expect(worker.output().match(/interrupted/g)).toHaveLength(2))
      await worker.stop()
      await api.act(taskId, suspendId)
      expect((await api.events(failed.taskId)).at(-1)).toEqual(failed)
      expect(typesOf(await api.events(taskId)).slice(-4))
        .toEqual(["STARTED", "SUSPENDED", "ACTION_ACCEPTED", "COMPLETED"])
    })

    it("is killed in each attempt: the task fails after maxAttempts", async (t) => {
      const { node, spawnWorker } = await cluster(t)
      const { api } = await node({ tasks, concurrency: 0 })
      const seen = api.observe(await api.start("tick.safe"))
      for (const nth of [0, 1]) {
        const worker = await spawnWorker()
        await seen.next("TASK_STARTED", nth)
        await worker.stop("SIGKILL")
      }
      expect((await seen.next("TASK_FAILED")).payload.code).toBe("WORKER_LOST")
    })
  })
}
