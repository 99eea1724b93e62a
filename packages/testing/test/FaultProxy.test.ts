import { FaultProxy } from "@effect-taskbridge/testing/node"
import { expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import { once } from "node:events"
import { createServer, get } from "node:http"
import { vi } from "vitest"
import { WebSocket, WebSocketServer } from "ws"

const text = "héllo, a line that is longer than any slice"
const until = (check) => Effect.promise(() => vi.waitFor(check, { timeout: 20_000, interval: 5 }))

/** A proxy before a server that answers with `text`, keeps SSE open, and echoes on sockets. */
const setup = Effect.gen(function*() {
  const seen = []
  const server = createServer((request, response) => {
    seen.push(request.url)
    response.write(text)
    if (!request.url.endsWith("/stream")) response.end()
  })
  new WebSocketServer({ server }).on("connection", (socket) => socket.on("message", (data) => socket.send(data)))
  yield* Effect.acquireRelease(
    Effect.promise(() => once(server.listen(0, "127.0.0.1"), "listening")),
    () => Effect.sync(() => server.close().closeAllConnections())
  )
  const proxy = yield* FaultProxy.make({ target: `http://127.0.0.1:${server.address().port}/base/` })
  const request = (path) => {
    const got = { status: undefined, parts: [], closed: false, text: () => Buffer.concat(got.parts).toString() }
    get(proxy.url + path, (response) => {
      got.status = response.statusCode
      response.on("data", (part) => got.parts.push(part)).on("error", () => {})
    }).on("error", () => {}).on("close", () => got.closed = true)
    return got
  }
  const socket = (path) => {
    const got = { open: false, frames: [], error: "", closed: false }
    const ws = new WebSocket(proxy.url.replace("http", "ws") + path)
    ws.on("open", () => ws.send(text, () => got.open = true)).on("message", (data) => got.frames.push(String(data)))
    ws.on("error", (error) => got.error = error.message).on("close", () => got.closed = true)
    return got
  }
  return { proxy, request, socket, seen }
})

it.scopedLive("tells routes apart on one kept-alive connection", () =>
  Effect.gen(function*() {
    const { proxy, request, seen } = yield* setup
    yield* proxy.set("poll", "refuse")
    for (const [path, status] of [["/health", 200], ["/t/events", 503], ["/health", 200]]) {
      const got = request(path)
      yield* until(() => expect(got).toMatchObject({ status, closed: true }))
    }
    expect(seen).toEqual(["/base/health", "/base/health"])
    expect(yield* proxy.connections).toBe(1)
    expect((yield* proxy.stats).poll).toEqual({ fault: "refuse", open: 0, requests: 1 })
  }))

it.scopedLive("refuses one kind of socket and passes the other", () =>
  Effect.gen(function*() {
    const { proxy, socket } = yield* setup
    yield* proxy.set("mux", "refuse")
    const [mux, ws] = [socket("/mux"), socket("/ws")]
    yield* until(() => expect([mux.error, ws.frames]).toEqual([expect.stringContaining("403"), [text]]))
  }))

it.scopedLive("cuts open links once, or new ones too", () =>
  Effect.gen(function*() {
    const { proxy, request, socket } = yield* setup
    const [sse, ws] = [request("/t/events/stream"), socket("/ws")]
    yield* until(() => expect([sse.text(), ws.frames]).toEqual([text, [text]]))
    expect(yield* proxy.stats).toMatchObject({ sse: { open: 1 }, ws: { open: 1 } })
    yield* proxy.cut()
    yield* until(() => expect([sse.closed, ws.closed]).toEqual([true, true]))
    yield* proxy.set("poll", "cut")
    const [poll, again] = [request("/t/events"), socket("/ws")]
    yield* until(() => expect([poll.closed, poll.status, again.frames]).toEqual([true, undefined, [text]]))
  }))

it.scopedLive("holds stalled and buffered answers back, and loses none of them", () =>
  Effect.gen(function*() {
    const { proxy, request, seen, socket } = yield* setup
    yield* proxy.set(["ws", "poll"], "stall")
    yield* proxy.set(["sse", "other"], "buffer")
    const [ws, poll, sse, page] = [socket("/ws"), request("/t/events"), request("/t/events/stream"), request("/")]
    yield* until(() => expect([ws.open, sse.status, seen.length, page.text()]).toEqual([true, 200, 3, text]))
    yield* Effect.sleep(50)
    expect([ws.frames, poll.status, sse.text()]).toEqual([[], undefined, ""])
    yield* proxy.set("all", "pass")
    yield* until(() => expect([ws.frames, poll.text(), sse.text()]).toEqual([[text], text, text]))
  }))

it.scopedLive("slices answers without changing them", () =>
  Effect.gen(function*() {
    const { proxy, request, socket } = yield* setup
    yield* proxy.set("all", "slice")
    const [poll, ws] = [request("/t/events"), socket("/ws")]
    yield* until(() => expect([poll.text(), ws.frames]).toEqual([text, [text]]))
    expect(Math.max(...poll.parts.map((part) => part.length))).toBeLessThanOrEqual(7)
  }))

it.scopedLive("fails with a typed error for a bad target or a port in use", () =>
  Effect.gen(function*() {
    const { proxy } = yield* setup
    expect((yield* Effect.flip(FaultProxy.make({ target: "nowhere" }))).reason).toBe("Target")
    const taken = FaultProxy.make({ target: proxy.url, port: Number(new URL(proxy.url).port) })
    expect((yield* Effect.flip(taken)).reason).toBe("Listen")
  }))
