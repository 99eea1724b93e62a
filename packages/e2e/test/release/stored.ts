// The release writes, by running, and this checkout opens it.
import { join } from "node:path"
import { beforeAll, describe, expect, it } from "vitest"
import { temporaryFolder } from "../support/folder.js"
import { startRedis } from "../support/redis.js"
import { answer, clients, idsOf, range, review, reviewed, transports, typesOf } from "./samples.js"

export const stored = (versions) => {
  let server, scratch
  beforeAll(async () => {
    server = await versions.release.serve({ name: "release" })
    scratch = temporaryFolder("release")
    return () => server.stop().then(scratch.remove)
  })
  const on = (version) => (name, options) => versions[version].call(name, { baseUrl: server.url, ...options })
  const [release, today] = [on("release"), on("today")]
  const count = async (n) => (await release("start", { request: { taskType: "count", input: { n } } })).taskId
  const asked = async (options = {}) => {
    const { taskId } = await release("start", { ...review, ...options })
    const events = await release("observe", { taskId, until: "TASK_SUSPENDED", ...options })
    return { taskId, action: { ...answer, suspendId: events.at(-1).payload.suspendId } }
  }

  describe.each(clients.flatMap((writer) => clients.map((_) => [writer, _])))("from %s to %s", (writer, reader) => {
    it("a checkpoint file resumes after its event", async () => {
      const task = { taskId: await count(10), folder: scratch.path }
      await release("commitUpTo", { ...task, client: writer, until: "4" })
      expect(idsOf(await today("observe", { ...task, client: reader }))).toEqual(range(5, 12))
    })

    it("an open question is asked again", async () => {
      const task = { taskId: (await asked()).taskId, folder: scratch.path }
      await release("commitUpTo", { ...task, client: writer, until: "TASK_SUSPENDED" })
      expect(typesOf(await today("observe", { ...task, client: reader, until: "3" }))).toEqual(["SUSPENDED"])
    })

    it("an answered question is not asked again", async () => {
      const task = { ...await asked(), folder: scratch.path }
      await release("commitUpTo", { ...task, client: writer, until: "TASK_SUSPENDED" })
      await release("act", { ...task, client: writer })
      expect(typesOf(await today("observe", { ...task, client: reader }))).toEqual(["ACTION_ACCEPTED", "COMPLETED"])
    })
  })

  it("a projection goes on from its stored state", async () => {
    const task = { ...await asked(), folder: scratch.path }
    await release("project", { ...task, mark: "old", until: "old3" })
    await release("act", task)
    const states = await today("project", { ...task, mark: "new" })
    expect([states[0], states.at(-1)]).toEqual(["old1 old2 old3 ", "old1 old2 old3 new4 new5 "])
  })

  it("a long, finished projection opens whole", async () => {
    const task = { taskId: await count(20_000), folder: scratch.path }
    await release("project", { ...task, mark: "old" })
    expect(await today("project", { ...task, mark: "new" })).toEqual([range(1, 20_002).map((n) => `old${n} `).join("")])
  })

  it("a watch set is followed, each task from its checkpoint", async () => {
    const folder = join(scratch.path, "watcher")
    const taskIds = [await count(3), await count(3)]
    await release("watch", { folder, taskIds })
    await release("commitUpTo", { folder, taskId: taskIds[0], until: "3" })
    const updates = await today("watched", { folder })
    expect(taskIds.map((id) => idsOf(updates.filter(({ taskId }) => taskId === id).map(({ event }) => event))))
      .toEqual([[4, 5], range(1, 5)])
  })

  it("an entry of the app's own is loaded", async () => {
    await release("saveEntry", { folder: scratch.path, data: review.request })
    expect(await today("loadEntry", { folder: scratch.path })).toEqual(review.request)
  })

  it.each(transports)("a recording of %s replays the same events", async (transport) => {
    const file = join(scratch.path, `${transport}.jsonl`)
    const taskId = await count(5)
    const events = await release("observe", { taskId, transport, record: file })
    expect(idsOf(events)).toEqual(range(1, 7))
    expect(await today("replay", { taskId, file })).toEqual(events)
  })

  it("Redis data is served after Redis has restarted and every released node is gone", async (t) => {
    const redis = await startRedis({ durable: true })
    t.onTestFinished(redis.stop)
    const old = await versions.release.serve({ name: "release", redis: redis.url })
    const start = { ...review, request: { ...review.request, clientRequestId: "once" } }
    const finished = { taskId: (await release("start", { ...start, baseUrl: old.url })).taskId }
    await release("result", { ...finished, answer, baseUrl: old.url })
    const history = await release("observe", { ...finished, baseUrl: old.url })
    const waiting = await asked({ baseUrl: old.url })
    await old.stop("SIGKILL")
    await redis.kill()
    await redis.start()

    const { stop, url: baseUrl } = await versions.today.serve({ name: "today", redis: redis.url })
    t.onTestFinished(() => stop("SIGKILL"))
    expect(await today("observe", { ...finished, baseUrl })).toEqual(history)
    expect(history.at(-1).payload.result).toEqual(reviewed("release"))
    expect(await today("start", { ...start, baseUrl })).toMatchObject({ ...finished, status: "COMPLETED" })
    const events = await today("observe", { ...waiting, baseUrl })
    expect(typesOf(events)).toEqual(["STARTED", "PROGRESS", "SUSPENDED", "FAILED"])
    expect(events.at(-1).payload.code).toBe("WORKER_LOST")
  })
}
