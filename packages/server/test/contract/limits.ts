import { EventLog } from "@effect-taskbridge/server"
import { Effect, Layer } from "effect"
import { once } from "node:events"
import { get } from "node:http"
import { connect } from "node:net"
import { expect, it } from "vitest"
import { task } from "../support/server.js"
import { client, eventually, oneTo, transports } from "../support/wire.js"
import { form } from "./starting.js"

const MiB = 1024 * 1024

export const limits = (serve) => {
  it("takes JSON up to 1 MiB and 64 levels, and no more", async (t) => {
    const { api } = await serve(t)
    const body = (input) => `{"clientRequestId":"${input.length}","taskType":"idle","input":{"a":${input}}}`
    const sized = (bytes) => body("\"[[\\\"\"").padEnd(bytes)
    const nested = (depth) => body("[".repeat(depth - 2) + "]".repeat(depth - 2))
    const statuses = [sized(MiB), sized(MiB + 1), new Blob([sized(MiB + 1)]).stream(), nested(64), nested(65)]
      .map(async (request) => (await api.post("", request)).status)
    expect(await Promise.all(statuses)).toEqual([201, 413, 413, 201, 400])
  })

  it("takes files up to 10 MiB each and up to their count, and no more", async (t) => {
    const { api } = await serve(t, { limits: { files: 2 } })
    const upload = (...sizes) => api.post("", form(sizes.map((size) => ["f", new Uint8Array(size)])))
    for (const refused of [await upload(10 * MiB + 1), await upload(1, 1, 1)]) {
      expect(refused).toMatchObject({ status: 413, body: { code: "UPLOAD_VALIDATION_ERROR" } })
    }
    expect((await api.post("", form([], { input: " ".repeat(MiB + 1) }))).status).toBe(413)
    expect((await upload(10 * MiB, 1)).status).toBe(201)
  })

  for (const [token, status] of [["revoked", 401], ["ann", 413]]) {
    it(`answers ${status} before an upload ends, and lets the sender finish unharmed`, async (t) => {
      const { port } = await serve(t)
      const socket = connect({ port, host: "127.0.0.1", allowHalfOpen: true })
      t.onTestFinished(() => void socket.destroy())
      let answer = ""
      socket.on("data", (data) => answer += data)
      socket.write(
        `POST /api/v1/tasks HTTP/1.1\r\nHost: x\r\nConnection: close\r\nAuthorization: Bearer ${token}\r\n` +
        `Content-Length: ${16 * MiB}\r\n\r\n`
      )
      await eventually(() => expect(answer).toMatch(new RegExp(`^HTTP/1.1 ${status}.*"timestamp".*}$`, "s")))
      const ended = once(socket, "end")
      const written = new Promise((resolve) => socket.write(Buffer.alloc(16 * MiB), resolve))
      expect(await Promise.all([written, ended])).toEqual([null, []])
    })
  }

  it("closes a WebSocket that is silent, says nonsense or says too much", async (t) => {
    const closeCode = async ({ api }, frame) => {
      const ws = api.socket().on("open", () => frame && ws.send(frame))
      return (await once(ws, "close"))[0]
    }
    expect(await closeCode(await serve(t, { subscribeTimeout: 50 }))).toBe(4008)
    const server = await serve(t)
    expect(await closeCode(server, "{\"action\":\"dance\"}")).toBe(1008)
    expect(await closeCode(server, "x".repeat(64 * 1024 + 1))).toBe(1009)
    expect((await fetch(`${server.api.base}/ws`, server.api)).status).toBe(400)
  })

  it("fails a task whose event is too large", async (t) => {
    const { api } = await serve(t, { limits: { eventBytes: 1000 } })
    expect((await api.run("count", { n: 1, pad: 300 })).at(-1).type).toBe("TASK_COMPLETED")
    expect((await api.run("count", { n: 1, pad: 500 })).at(-1).payload.code).toBe("EVENT_TOO_LARGE")
    expect((await api.run("echo", { a: "x".repeat(1000) })).at(-1).payload.code).toBe("EVENT_TOO_LARGE")
  })

  it("limits an owner's unfinished tasks, even when starts race", async (t) => {
    const { api, url } = await serve(t, { limits: { tasksPerOwner: 2 } })
    const answers = await Promise.all(oneTo(8).map(() => api.submit("idle")))
    const [accepted, refused] = [201, 429].map((code) => answers.filter(({ status }) => status === code))
    expect([accepted.length, refused.length]).toEqual([2, 6])
    expect(refused[0].headers.get("retry-after")).toBe("1")
    const { clientRequestId, taskId } = accepted[0].body
    expect((await api.submit("idle", {}, { clientRequestId })).status).toBe(200)
    expect((await client(url, "bob").submit("idle")).status).toBe(201)
    await api.cancel(taskId)
    expect((await api.submit("idle")).status).toBe(201)
  })

  it("limits an owner's connections, and frees the place of one that hangs up", async (t) => {
    const { api, url } = await serve(t, { limits: { connectionsPerOwner: 2 } })
    const taskId = await api.start("idle")
    const ws = api.socket()
    await once(ws, "open")
    const sse = await fetch(`${api.base}/${taskId}/events/stream`, api)
    for (const transport of transports) expect(await api.observe(taskId, transport).end).toBe(429)
    expect((await once(api.socket(), "unexpected-response"))[1].headers["retry-after"]).toBe("1")
    expect(await client(url, "bob").run("echo")).toHaveLength(2)

    ws.terminate()
    await eventually(async () => expect((await api.poll(taskId)).status).toBe(200))
    await api.observe(taskId).opened()
    await sse.body.cancel()
    await eventually(async () => expect((await api.poll(taskId)).status).toBe(200))
  })

  /** Streams that can be paused. */
  const pausable = {
    ws: async (api, taskId) => {
      const ws = api.socket()
      await once(ws, "open")
      ws.send(JSON.stringify({ action: "subscribe", taskId }))
      return ws
    },
    sse: async (api, taskId) => (await once(get(`${api.base}/${taskId}/events/stream`, api), "response"))[0]
  }

  for (const [transport, open] of Object.entries(pausable)) {
    it(`reads no further for a stalled ${transport} observer, and serves others meanwhile`, async (t) => {
      let read = 0
      const provide = Layer.effect(EventLog.EventLog, Effect.map(EventLog.EventLog, (log) => ({
        ...log,
        read: (...query) => Effect.tap(log.read(...query), (page) => void (read += page.events.length))
      })))
      const flood = task("flood", (_, task) => Effect.repeatN(task.message("x".repeat(100_000)), 399))
      const { api } = await serve(t, { tasks: [flood], provide })
      const taskId = await api.start("flood")
      const reader = await open(api, taskId)
      let bytes = 0
      reader.on(transport === "ws" ? "message" : "data", (data) => bytes += data.length).pause()

      const other = await open(api, taskId)
      await once(other.on("data", () => {}), "close")
      const readBefore = read
      reader.resume()
      await once(reader, "close")
      // So many of the 400 events were still in the log, and in no buffer, when the reader came back.
      expect(read - readBefore).toBeGreaterThan(150)
      expect(bytes).toBeGreaterThan(40_000_000)
    })
  }
}
