// What the standards allow and servers seldom send, and the options that shape the client's requests.
import { Attachment, Routes } from "@effect-taskbridge/client"
import { describe, expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Stream from "effect/Stream"
import { once } from "node:events"
import { createServer } from "node:http"
import { vi } from "vitest"
import { connect as connectLive } from "../support/realServer.js"
import { connect, serve, until, whenTrue } from "./harness.js"
import { events, healthy } from "./support.js"

const serveHttp = (handle) =>
  Effect.acquireRelease(
    Effect.promise(async () => {
      const server = createServer(handle)
      await once(server.listen(0, "127.0.0.1"), "listening")
      return Object.assign(server, { url: `http://127.0.0.1:${server.address().port}` })
    }),
    (server) => Effect.sync(() => server.close().closeAllConnections())
  )

const overLines = (json, end) =>
  JSON.stringify(JSON.parse(json), null, 1).replace(/^/gm, "data: ").replaceAll("\n", end)

describe("SSE", () => {
  // Each message is written only when the one before has reached the consumer, so none may wait for further bytes.
  it.scoped.each([
    ["lines that end in CR alone", (json) => `data: ${json}\r\r`],
    ["a CRLF that is split between two writes", (json, n) => `${n > 0 ? "\n" : ""}${overLines(json, "\r\n")}\r\n\r`],
    ["mixed line ends", (json) => `event: x\rid: 1\r\ndata: ${json}\n\r`],
    ["data over several lines", (json) => `${overLines(json, "\n")}\n\n`],
    ["no space after the colon", (json) => `data:${json}\n\n`],
    ["a byte order mark", (json, n) => `${n === 0 ? "\ufeff" : ""}data: ${json}\n\n`],
    ["comments, retry and unknown fields", (json) => `: hi\nretry: soon\nodd\ndata: ${json}\n:\nid\n\n`],
    ["messages with empty data", (json) => `data\n\ndata:\ndata:\n\ndata: ${json}\n\n`]
  ])("is read with %s", ([_, format]) =>
    Effect.gen(function*() {
      const got = []
      let requests = 0
      const server = yield* serveHttp(async (_, response) => {
        requests++
        response.writeHead(200, { "content-type": "Text/Event-Stream; charset=utf-8" })
        for (const [n, event] of events.entries()) {
          await whenTrue(() => got.length === n)
          response.write(format(JSON.stringify(event), n))
        }
      })
      expect(yield* (yield* connect(server, { transports: ["sse"] }, got)).collect()).toEqual(events)
      expect(requests).toBe(1)
    }))
})

it.scoped("pollPause is the time from a poll that brought nothing to the next", () =>
  Effect.gen(function*() {
    const clock = yield* Effect.clock
    const times = []
    const server = yield* serveHttp((_, response) => {
      const page = times.push(clock.unsafeCurrentTimeMillis()) < 3 ? [] : events
      response.writeHead(200, { "content-type": "application/json" }).end(JSON.stringify({ events: page }))
    })
    const client = yield* connect(server, { transports: ["poll"], pollPause: "3 seconds" })
    const fiber = yield* Effect.fork(client.collect())
    yield* until(() => times.length === 2)
    yield* client.advance(2999)
    yield* client.advance(1)
    expect([yield* Fiber.join(fiber), times]).toEqual([events, [0, 0, 3000]])
  }))

it.scopedLive("a start with attachments takes the multipart route, and any other the usual one", () =>
  Effect.gen(function*() {
    const paths = []
    const { url } = yield* serveHttp((request, response) => {
      paths.push(request.url)
      const answer = JSON.stringify({ taskId: "t", status: "ACCEPTED", clientRequestId: "r" })
      request.resume().on("end", () => response.writeHead(201).end(answer))
    })
    const bridge = yield* connectLive({ baseUrl: url }, Routes.layer({ multipart: "uploads" }))
    yield* bridge.start({ taskType: "a", attachments: [Attachment.fromBytes("text", "a.txt")] })
    yield* bridge.start({ taskType: "a" })
    expect(paths).toEqual(["/uploads", "/api/v1/tasks"])
  }))

it.scopedLive("a dead link is left after the liveness time when the machine's clock is set back an hour", () =>
  Effect.gen(function*() {
    const server = yield* serve(async (link) =>
      link.index > 0 ? healthy(link) : (await link.accept()).send([events[0]])
    )
    const bridge = yield* connectLive({ baseUrl: server.url, transports: ["ws"], liveness: 500 })
    const now = Date.now
    const date = yield* Effect.acquireRelease(
      Effect.sync(() => vi.spyOn(Date, "now")),
      (spy) => Effect.sync(() => spy.mockRestore())
    )
    const setBack = Effect.delay(Effect.sync(() => date.mockImplementation(() => now() - 3_600_000)), 50)
    const stream = Stream.tap(
      bridge.observe("t"),
      ({ eventId }) => Effect.when(Effect.forkDaemon(setBack), () => eventId === "1")
    )
    expect(yield* Stream.runCount(stream)).toBe(events.length)
    expect(Date.now()).toBeLessThan(now() - 3_000_000)
  }))
