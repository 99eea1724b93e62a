// Two versions on one Redis, as during a deploy: one only serves, and the other works.
import { beforeAll, expect, it } from "vitest"
import { startRedis } from "../support/redis.js"
import { answer, idsOf, range, review, reviewed, transports } from "./samples.js"

export const rolling = (versions, frontVersion, workerVersion) => {
  let redis, front, worker
  const startWorker = (version) => versions[version].serve({ name: version, redis: redis.url })
  beforeAll(async () => {
    redis = await startRedis()
    front = await versions[frontVersion].serve({ name: "front", redis: redis.url, concurrency: 0 })
    return () => Promise.all([front.stop(), worker?.stop()]).then(redis.stop)
  })

  /** Makes sure that the only worker is of this version. */
  const workOn = async (version) => {
    if (worker?.version === version && worker.process.exitCode === null && !worker.process.killed) return
    await worker?.stop()
    worker = { ...await startWorker(version), version }
  }
  const call = (node, name, options) => versions.release.call(name, { baseUrl: node.url, ...options })
  const running = async (taskType) => {
    const { taskId } = await call(front, "start", { request: { taskType } })
    const events = await call(front, "observe", { taskId, until: "TASK_MESSAGE" })
    expect(events.at(-1).payload.message).toBe(workerVersion)
    return taskId
  }

  it("runs a task that was queued, with its files, before the worker came", async () => {
    const { taskId } = await call(front, "start", review)
    await workOn(workerVersion)
    expect(await call(front, "result", { taskId, answer })).toEqual(reviewed(workerVersion))
  })

  it.each(transports)("starts, follows and answers on %s what the other runs", async (transport) => {
    await workOn(workerVersion)
    const { taskId } = await call(front, "start", review)
    expect(await call(front, "result", { taskId, answer, transport })).toEqual(reviewed(workerVersion))
    const [here, there] = await Promise.all([front, worker].map((_) => call(_, "observe", { taskId, transport })))
    expect(idsOf(here)).toEqual(range(1, 5))
    expect(there).toEqual(here)
  })

  it("knows the other's request and action ids", async () => {
    await workOn(workerVersion)
    const start = { ...review, request: { ...review.request, clientRequestId: "once" } }
    const { taskId } = await call(front, "start", start)
    expect(await call(worker, "start", start)).toMatchObject({ taskId, deduplicated: true })
    const { suspendId } = (await call(front, "observe", { taskId, until: "TASK_SUSPENDED" })).at(-1).payload
    const action = { ...answer, suspendId, clientActionId: "once" }
    expect((await call(front, "act", { taskId, action })).status).toBe("ACCEPTED")
    expect((await call(worker, "act", { taskId, action })).status).toBe("DEDUPLICATED")
  })

  it("cancels what the other runs, and its handler stops", async () => {
    await workOn(workerVersion)
    const taskId = await running("hold")
    await call(front, "cancel", { taskId, reason: "enough" })
    expect((await call(worker, "observe", { taskId })).at(-1).payload.reason).toBe("enough")
    await worker.until("the handler stops", () => worker.output().includes(`interrupted ${taskId}`))
  })

  it.each([["SIGTERM", "SERVER_SHUTDOWN"], ["SIGKILL", "WORKER_LOST"]])(
    "after %s to the worker, runs its task again or fails it with %s",
    async (signal, code) => {
      await workOn(workerVersion)
      const taskIds = [await running("hold"), await running("hold.again")]
      await worker.stop(signal)
      await workOn(frontVersion)
      const [once, again] = await Promise.all(taskIds.map((taskId) => call(front, "observe", { taskId })))
      expect(once.at(-1)).toMatchObject({ type: "TASK_FAILED", payload: { code } })
      expect(again.at(-1).payload).toEqual({ result: { worker: frontVersion, attempt: 2 } })
      for (const events of [once, again]) expect(idsOf(events)).toEqual(range(1, events.length))
    }
  )
}
