// Where the published backend differs from its specification, on the bare wire. The numbers are
// docs/reference/protocol.md's.
import { randomUUID } from "node:crypto"
import { once } from "node:events"
import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { WebSocket } from "ws"
import { type FastApi, startFastApi } from "./support/fastapi.js"
import { findProgram, runProgram } from "./support/program.js"
import { waitUntil } from "./support/wait.js"

let backend: FastApi
beforeAll(async () => {
  backend = await startFastApi()
})
afterAll(() => backend?.stop())

const authorization = "Bearer owner"
// uvicorn drops a connection after a 500, and another test's request could already be on it.
const headers = { authorization, connection: "close" }
const url = (path: string) => `${backend.url}/api/v1/tasks${path}`
const get = (path: string, more = {}) => fetch(url(path), { headers: { ...headers, ...more } })
const post = (path: string, body: unknown) =>
  fetch(url(path), {
    method: "POST",
    headers: { ...headers, "content-type": "application/json" },
    body: JSON.stringify(body)
  })

const start = async (taskType: string, input = {}): Promise<string> =>
  (await (await post("", { clientRequestId: randomUUID(), taskType, input })).json()).taskId

/** Polls until an event of this type comes, and gives all that came. */
const readUntil = async (taskId: string, type: string) => {
  const events = []
  while (events.at(-1)?.type !== type) {
    const after = events.at(-1)?.eventId ?? ""
    const page = await get(`/${taskId}/events?waitTimeoutMs=30000&maxEvents=500&afterEventId=${after}`)
    events.push(...(await page.json()).events)
  }
  return events
}

const runTo = async (type: string, taskType: string, input = {}) => {
  const taskId = await start(taskType, input)
  const events = await readUntil(taskId, type)
  return { taskId, events, lastEventId: events.at(-1).eventId }
}

/** Reads an SSE stream up to its first heartbeat. */
const sseUntilHeartbeat = async (taskId: string, more = {}) => {
  let text = ""
  for await (const part of (await get(`/${taskId}/events/stream`, more)).body!.pipeThrough(new TextDecoderStream())) {
    text += part
    if (/"HEARTBEAT".*\n\n/.test(text)) break
  }
  return text.trim().split("\n\n")
}

const openSocket = async (sent: Array<object>, more = {}) => {
  const socket = new WebSocket(url("/ws").replace("http", "ws"), { headers: { authorization, ...more } })
  const frames = []
  socket.on("message", (data) => frames.push(JSON.parse(String(data))))
  const closed = once(socket, "close").then(([code]) => code)
  await once(socket, "open")
  for (const frame of sent) socket.send(JSON.stringify({ action: "subscribe", ...frame }))
  return { socket, frames, closed }
}

describe.concurrent("the published backend", () => {
  it("1. keeps SSE open after the terminal event", async () => {
    const { taskId } = await runTo("TASK_COMPLETED", "count")
    const data = (await sseUntilHeartbeat(taskId)).flatMap((block) => /"type":"(\w+)"/.exec(block)?.[1] ?? [])
    expect(data).toEqual(["TASK_STARTED", "TASK_COMPLETED", "HEARTBEAT"])
  })

  it("2. sends comments on idle SSE, and after 5 s a heartbeat that is shaped like an event", async () => {
    const { lastEventId, taskId } = await runTo("TASK_SUSPENDED", "ask")
    const since = Date.now()
    const [comment, heartbeat] = await sseUntilHeartbeat(taskId, { "last-event-id": lastEventId })
    expect(Date.now() - since).toBeGreaterThan(4900)
    expect(comment).toBe(": heartbeat")
    expect(JSON.parse(heartbeat.replace(/^data: /, ""))).toEqual({
      type: "HEARTBEAT",
      taskId,
      eventId: expect.stringMatching(/^hb-/),
      createdAt: expect.any(String),
      payload: { live: true }
    })
  })

  it("2, 12. sends a heartbeat with no id after 25 s on a WebSocket, even past the terminal event", async () => {
    const { lastEventId, taskId } = await runTo("TASK_COMPLETED", "count")
    const since = Date.now()
    const { frames, socket } = await openSocket([{ taskId, lastEventId }])
    await waitUntil("a heartbeat", () => frames.length === 2)
    expect(Date.now() - since).toBeGreaterThan(24_900)
    expect(frames[1]).toEqual({ type: "HEARTBEAT", taskId, live: true })
    socket.terminate()
  })

  it("3. answers SSE for an unknown task with 200 and breaks off, where a poll gets 404", async () => {
    // On a connection that is meant to close, fetch takes a broken body for a whole one.
    const stream = await get("/no-such-task/events/stream", { connection: "keep-alive" })
    expect(stream.status).toBe(200)
    await expect(stream.text()).rejects.toThrow("terminated")
    expect((await get("/no-such-task/events")).status).toBe(404)
  })

  it("4. closes with 1008 for a bad token, an unknown task and a bad frame alike", async () => {
    const taskId = await start("ask")
    const sockets = await Promise.all([
      openSocket([{ taskId }], { authorization: "" }),
      openSocket([{ taskId: "no-such-task" }]),
      openSocket([{ taskId, action: "dance" }])
    ])
    expect(await Promise.all(sockets.map(({ closed }) => closed))).toEqual([1008, 1008, 1008])
    expect((await get(`/${taskId}/events?waitTimeoutMs=0`, { authorization: "" })).status).toBe(401)
  })

  it("5. refuses unknown fields and a start without input, and answers such a start with 500", async () => {
    const { taskId } = await runTo("TASK_SUSPENDED", "ask")
    const request = { clientRequestId: randomUUID(), taskType: "count" }
    const action = { clientActionId: "a", suspendId: "question-1", actionType: "approve" }
    expect((await post("", { ...request, input: {}, extra: 1 })).status).toBe(500)
    expect((await post("", request)).status).toBe(500)
    expect((await post(`/${taskId}/actions`, { ...action, extra: 1 })).status).toBe(422)
    expect((await post(`/${taskId}/cancel`, { extra: 1 })).status).toBe(422)
    expect(await (await openSocket([{ taskId, extra: 1 }])).closed).toBe(1008)
    expect((await post("", { ...request, input: {} })).status).toBe(201)
  })

  it("6. does not wait in a poll that names no waitTimeoutMs", async () => {
    const { lastEventId, taskId } = await runTo("TASK_SUSPENDED", "ask")
    const poll = (query: string) => get(`/${taskId}/events?afterEventId=${lastEventId}${query}`).then(() => query)
    const waiting = poll("&waitTimeoutMs=20000")
    expect(await Promise.race([waiting, poll("")])).toBe("")
    await post(`/${taskId}/cancel`, {})
    await waiting
  })

  it("7. ends its own sample tasks with payloads that lack required fields", async () => {
    const cancelled = await start("sample", { ticks: 1e6 })
    await post(`/${cancelled}/cancel`, { reason: "enough" })
    const histories = [
      await readUntil(await start("sample"), "TASK_COMPLETED"),
      await readUntil(await start("sample", { fail: true }), "TASK_FAILED"),
      await readUntil(cancelled, "TASK_CANCELLED")
    ]
    expect(histories.map((events) => Object.keys(events.at(-1).payload)))
      .toEqual([["message"], ["message"], ["message"]])
  })

  it("8. writes times with microseconds, ending in Z or +00:00", async () => {
    const { taskId } = await runTo("TASK_SUSPENDED", "ask")
    await post(`/${taskId}/actions`, { clientActionId: "a", suspendId: "question-1", actionType: "approve" })
    const { createdAt, payload } = (await readUntil(taskId, "TASK_COMPLETED"))[2]
    expect(createdAt).toMatch(/:\d\d\.\d{6}Z$/)
    expect(payload.acceptedAt).toMatch(/:\d\d\.\d{6}\+00:00$/)
  })

  it("9. ignores a second subscription on a socket", async () => {
    const first = await runTo("TASK_SUSPENDED", "ask")
    const second = await runTo("TASK_COMPLETED", "count")
    const { closed, frames } = await openSocket([{ taskId: first.taskId }, { taskId: second.taskId }])
    await waitUntil("the first task's events", () => frames.length >= 3)
    await post(`/${first.taskId}/cancel`, {})
    expect(await closed).toBe(1000)
    expect(frames.map(({ taskId }) => taskId)).toEqual(Array(4).fill(first.taskId))
  })

  it("10. keeps about 1,000 events for a day, and skips over the trimmed ones without a word", async () => {
    const { lastEventId, taskId } = await runTo("TASK_SUSPENDED", "ask", { n: 1500 })
    await post(`/${taskId}/actions`, { clientActionId: "a", suspendId: "question-1", actionType: "approve" })
    await readUntil(taskId, "TASK_COMPLETED")

    const kept = await readUntil(taskId, "TASK_COMPLETED")
    expect(kept.length).toBeGreaterThanOrEqual(1000)
    expect(kept.length).toBeLessThanOrEqual(1100)
    expect(await (await get(`/${taskId}/events?maxEvents=1&afterEventId=${lastEventId}`)).json())
      .toEqual({ taskId, events: [kept[0]], nextAfterEventId: kept[0].eventId, hasMore: true })
    const command = ["-p", String(backend.redisPort), "ttl", `taskbridge:tasks:${taskId}:events`]
    expect(Number(await runProgram(findProgram("redis-cli"), command)) / 3600).toBeCloseTo(24, 1)
  })

  it("11. takes a file of 10 MiB and refuses one byte more", async () => {
    const upload = (size: number) => {
      const body = new FormData()
      body.set("clientRequestId", randomUUID())
      body.set("taskType", "files")
      body.set("attachments", new Blob([new Uint8Array(size)]), "zeros.bin")
      return fetch(url(""), { method: "POST", headers, body })
    }
    expect((await upload(10 * 2 ** 20)).status).toBe(201)
    const refused = await upload(10 * 2 ** 20 + 1)
    expect([refused.status, (await refused.json()).code]).toEqual([400, "UPLOAD_VALIDATION_ERROR"])
  })

  it("13. answers 500 for a cursor that is no Redis Stream id", async () => {
    expect((await get(`/${await start("count")}/events?afterEventId=hb-1`)).status).toBe(500)
  })
})
