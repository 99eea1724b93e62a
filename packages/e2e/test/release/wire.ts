// Clients of one version against the server of the other.
import { beforeAll, describe, expect, it } from "vitest"
import { temporaryFolder } from "../support/folder.js"
import { answer, clients, idsOf, range, review, reviewed, transports, typesOf } from "./samples.js"

export const wire = (versions, clientVersion, serverVersion) => {
  let server
  beforeAll(async () => {
    server = await versions[serverVersion].serve({ name: serverVersion })
    return () => server.stop()
  })

  describe.each(clients.flatMap((client) => transports.map((_) => [client, _])))("%s on %s", (client, transport) => {
    const call = (name, options) =>
      versions[clientVersion].call(name, { baseUrl: server.url, client, transport, ...options })
    const start = async (taskType, input = {}) => (await call("start", { request: { taskType, input } })).taskId

    it("sends files, answers a question and gets the result", async () => {
      const { taskId } = await call("start", review)
      expect(await call("result", { taskId, answer })).toEqual(reviewed(serverVersion))
      const events = await call("observe", { taskId })
      expect(typesOf(events)).toEqual(["STARTED", "PROGRESS", "SUSPENDED", "ACTION_ACCEPTED", "COMPLETED"])
      expect(events[2].payload).toMatchObject({ allowedActions: ["yes", "no"], interaction: { question: "Publish?" } })
    })

    it("cancels a running task", async () => {
      const taskId = await start("hold")
      await call("observe", { taskId, until: "TASK_MESSAGE" })
      const observing = call("observe", { taskId })
      expect((await call("cancel", { taskId, reason: "enough" })).status).toBe("CANCELLATION_REQUESTED")
      expect((await observing).at(-1)).toMatchObject({ type: "TASK_CANCELLED", payload: { reason: "enough" } })
      expect((await call("cancel", { taskId })).status).toBe("ALREADY_TERMINAL")
    })

    it("resumes from a checkpoint, from an id and from the terminal event", async (t) => {
      const { path: folder, remove } = temporaryFolder("release")
      t.onTestFinished(remove)
      const taskId = await start("count", { n: 600 })
      await call("commitUpTo", { taskId, folder, until: "40" })
      expect(idsOf(await call("observe", { taskId, folder }))).toEqual(range(41, 602))
      expect(idsOf(await call("observe", { taskId, lastEventId: "601" }))).toEqual([602])
      expect(await call("observe", { taskId, lastEventId: "602" })).toEqual([])
    })

    it("understands a repeated start, a failure and each refusal", async () => {
      const request = { taskType: "fail", clientRequestId: `${client}-${transport}` }
      const { taskId } = await call("start", { request })
      expect(await call("start", { request })).toMatchObject({ taskId, deduplicated: true })
      expect((await call("observe", { taskId })).at(-1).payload)
        .toMatchObject({ code: "EMPTY", message: "Nothing to do.", retryable: true })
      expect(await call("start", { request: { ...request, input: { other: 1 } } })).toEqual({ refused: "Conflict" })
      expect(await call("observe", { taskId: "nobody" })).toEqual({ refused: "NotFound" })
      expect(await call("observe", { taskId, lastEventId: "99" })).toEqual({ refused: "HistoryGone" })
    })
  })
}
