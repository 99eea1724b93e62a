// Slow, stalled and many senders, and a slow reader. Time is on the test clock.
import { Authenticator, NodeTaskServer } from "@effect-taskbridge/server"
import { it } from "@effect/vitest"
import { Effect, TestClock } from "effect"
import { randomUUID } from "node:crypto"
import { subscribe, unsubscribe } from "node:diagnostics_channel"
import { once } from "node:events"
import { request } from "node:http"
import { connect } from "node:net"
import { setImmediate as nextTurn } from "node:timers/promises"
import { expect } from "vitest"
import { WebSocket } from "ws"
import { commonTasks, task, tokenIsOwner } from "./support/server.js"
import { client, eventually, oneTo } from "./support/wire.js"

const MiB = 1024 * 1024

const copy = task("copy", (_, { attachments: [file] }) => Effect.map(file.bytes, (_) => Buffer.from(_).toString()))

/** Begins a start with one file. Without `size` it is chunked, as our Node client sends it. */
const begin = (url, owner, { size = undefined, taskType = "echo" } = {}) => {
  const head = Object.entries({ clientRequestId: randomUUID(), taskType })
    .map(([name, value]) => `--b\r\nContent-Disposition: form-data; name=${name}\r\n\r\n${value}\r\n`).join("") +
    "--b\r\nContent-Disposition: form-data; name=attachments; filename=f\r\n\r\n"
  const tail = "\r\n--b--\r\n"
  const id = randomUUID()
  const headers = {
    authorization: `Bearer ${owner}`,
    "content-type": "multipart/form-data; boundary=b",
    "x-upload": id,
    ...size !== undefined && { "content-length": head.length + size + tail.length }
  }
  const outgoing = request(`${url}/api/v1/tasks`, { method: "POST", headers, agent: false }).on("error", () => {})
  outgoing.write(head)
  return {
    id,
    status: new Promise((resolve) => outgoing.on("response", (response) => resolve(response.resume().statusCode))),
    write: (bytes) => void outgoing.write(Buffer.alloc(bytes)),
    end: (bytes = 0) => void outgoing.end(Buffer.concat([Buffer.alloc(bytes), Buffer.from(tail)])),
    abort: () => outgoing.destroy()
  }
}

const test = (name, options, body) =>
  it.scoped(name, () =>
    Effect.gen(function*() {
      const clock = yield* TestClock.testClock()
      const seen = new Map()
      const note = (start) => seen.set(start.request.headers["x-upload"], start)
      subscribe("http.server.request.start", note)
      yield* Effect.addFinalizer(() => Effect.sync(() => unsubscribe("http.server.request.start", note)))
      const { port, url } = yield* NodeTaskServer.make({
        tasks: [...commonTasks, copy],
        port: 0,
        shutdownGrace: 0,
        ...options
      }).pipe(Effect.provide(options.provide ?? tokenIsOwner))
      /** What the server has taken from the network. */
      const taken = (...uploads) => uploads.reduce((sum, { id }) => sum + (seen.get(id)?.socket.bytesRead ?? 0), 0)
      /** Waits until the server has taken so much, and takes no more. */
      const settled = async (least, ...uploads) => {
        await eventually(() => expect(taken(...uploads)).toBeGreaterThanOrEqual(least))
        for (let before = -1; before !== taken(...uploads);) {
          before = taken(...uploads)
          for (let turn = 0; turn < 20; turn++) await nextTurn()
        }
        return taken(...uploads)
      }
      const pass = (time) => Effect.runPromise(clock.adjust(time))
      yield* Effect.promise(() => body({ pass, port, seen, settled, url }))
    }))

const limits = { uploadBytes: 8 * MiB, files: 1, fileBytes: 3 * MiB, jsonBytes: 1000 }

for (const [kind, size] of [["stated", 3 * MiB], ["unknown", undefined]]) {
  test(`of 12 uploads of ${kind} length it holds what fits, and takes them all in the end`, { limits }, async (t) => {
    const uploads = oneTo(12).map((n) => begin(t.url, `owner${n % 4}`, { size }))
    for (const upload of uploads) upload.write(3 * MiB - 1)
    // Beside the limit, each connection has its own first bytes and Node's buffer.
    expect(await t.settled(3 * MiB, ...uploads)).toBeLessThan(8 * MiB + 12 * 256 * 1024)
    expect((await client(t.url, "owner1").submit("echo")).status).toBe(201)
    for (const upload of uploads) upload.end(1)
    expect(await Promise.all(uploads.map(({ status }) => status))).toEqual(Array(12).fill(201))
  })
}

test("one owner's unfinished uploads leave room for another's", { limits }, async ({ settled, url }) => {
  const uploads = oneTo(8).map(() => begin(url, "ann"))
  for (const upload of uploads) upload.write(3 * MiB)
  await settled(3 * MiB, ...uploads)
  const other = begin(url, "bob")
  other.end(3 * MiB)
  expect(await other.status).toBe(201)
})

test("uploads that are each larger than the limit go one by one", { limits: { uploadBytes: MiB } }, async ({ url }) => {
  const uploads = ["ann", "ann", "bob", "cy"].map((owner) => begin(url, owner))
  for (const upload of uploads) upload.end(3 * MiB)
  expect(await Promise.all(uploads.map(({ status }) => status))).toEqual([201, 201, 201, 201])
})

for (const [how, leave] of Object.entries({
  "hangs up": (upload) => upload.abort(),
  "is refused": (upload) => upload.write(9 * MiB),
  stalls: async (upload, pass) => {
    await pass("61 seconds")
    expect(await upload.status).toBe(408)
  }
})) {
  test(`a sender that ${how} makes room for one that waits`, { limits: { uploadBytes: MiB } }, async (t) => {
    const first = begin(t.url, "ann")
    first.write(2 * MiB)
    await t.settled(2 * MiB, first)
    const second = begin(t.url, "ann")
    second.end(2 * MiB)
    expect(await t.settled(1, second)).toBeLessThan(MiB)
    await leave(first, t.pass)
    expect(await second.status).toBe(201)
  })
}

test("10 MiB at 30 kB/s are accepted, and Node has no deadline of its own for them", {}, async (t) => {
  const upload = begin(t.url, "ann", { size: 10 * MiB })
  for (let sent = MiB; sent < 10 * MiB; sent += MiB) {
    upload.write(MiB)
    await t.settled(sent, upload)
    await t.pass("35 seconds")
  }
  upload.end(MiB)
  expect(await upload.status).toBe(201)
  expect(t.seen.get(upload.id).server).toMatchObject({ requestTimeout: 0, headersTimeout: 60_000 })
})

test("a sender that only drips is cut off", {}, async ({ pass, settled, url }) => {
  const upload = begin(url, "ann")
  for (let drop = 1; drop <= 3; drop++) {
    upload.write(1000)
    await settled(drop * 1000, upload)
    await pass("21 seconds")
  }
  expect(await upload.status).toBe(408)
})

test("a body that no route reads does not hold its connection", {}, async ({ port }) => {
  const socket = connect(port, "127.0.0.1").resume()
  socket.write("GET /health HTTP/1.1\r\nHost: x\r\nContent-Length: 1000\r\n\r\nsome")
  await once(socket, "close", { signal: AbortSignal.timeout(20_000) })
  expect(socket.bytesRead).toBeGreaterThan(0)
})

test("a form reads the same wherever the network divides it", {}, async ({ url }) => {
  const content = "\r\n--\r\n-b\r\n\r\n--a\r"
  const api = client(url)
  const headers = { ...api.headers, "content-type": "multipart/form-data; boundary=\"b\"" }
  const first = `${"preamble".repeat(3000)}\r\n--b\r\nContent-Disposition: form-data; name=clientRequestId\r\n\r\nr\r\n`
  const rest = `--b\r\nContent-Disposition: form-data; name=attachments; filename=f\r\n\r\n${content}\r\n` +
    "--b \r\nContent-Disposition: form-data;\r\n name=taskType\r\n\r\ncopy\r\n--b--"
  const taskIds = new Set()
  for (let cut = 0; cut < rest.length; cut++) {
    const outgoing = request(api.base, { method: "POST", headers })
    // Each write is an HTTP chunk, and the first is long enough to be read by itself.
    outgoing.write(first + rest.slice(0, cut))
    const [response] = await once(outgoing.end(rest.slice(cut)), "response")
    taskIds.add(JSON.parse(Buffer.concat(await response.toArray()).toString()).taskId)
  }
  // With any other content, the repeated request id would have been refused.
  expect(taskIds.size).toBe(1)
  expect((await api.events([...taskIds][0])).at(-1).payload.result).toBe(content)
})

const large = task("large", (_, task) => Effect.zipRight(task.message("x".repeat(6 * MiB)), Effect.never))

test(
  "a mux client that is silent while a large event comes to it at 20 kB/s is kept, but not for ever",
  { tasks: [large], provide: Authenticator.layerAnonymous },
  async ({ pass, url }) => {
    const api = client(url)
    const taskId = await api.start("large")
    await api.observe(taskId).next("TASK_MESSAGE")
    const frames = []
    const ws = new WebSocket(`${api.base.replace("http", "ws")}/mux`)
    ws.on("message", (data) => frames.push(JSON.parse(String(data))))
    await once(ws, "open")
    ws.send(JSON.stringify({ type: "auth", version: 1 }))
    ws.send(JSON.stringify({ type: "subscribe", id: 1, taskId, credit: 100_000 }))
    // The server cannot tell this from an event that lies in a proxy's buffer.
    await eventually(() => expect(frames.flatMap(({ events = [] }) => events)).toHaveLength(2))
    await pass("320 seconds")
    ws.send(JSON.stringify({ type: "subscribe", id: 2, taskId: "nobody", credit: 1 }))
    await eventually(() => expect(frames.some(({ code }) => code !== undefined)).toBe(true))
    expect(frames.find(({ code }) => code !== undefined).code).toBe("TASK_NOT_FOUND")
    await pass("15 minutes")
    await eventually(() => expect(frames.at(-1).code).toBe(408))
  }
)
