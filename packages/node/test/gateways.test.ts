// What `fetch` gets through, the Node client gets through too.
import { Attachment, RetryPolicy } from "@effect-taskbridge/client"
import { Effect, Stream } from "effect"
import { brotliCompressSync, createGzip, deflateRawSync, deflateSync, gzipSync } from "node:zlib"
import { describe, expect, it } from "vitest"
import { answerTo, everything, gateway, start, withClient } from "./support/gateway.js"

describe("headers", () => {
  it("name the client on every request, unless the user names another", async () => {
    const { baseUrl, requests } = await gateway()
    await withClient({ baseUrl }, everything)
    await withClient({ baseUrl, headers: { "User-Agent": "mine" } }, everything)
    expect(requests.map(({ headers }) => headers["user-agent"]))
      .toEqual([...Array(4).fill("effect-taskbridge"), ...Array(4).fill("mine")])
  })

  it("ask for compression, but not of an event stream, which a gateway would then hold back", async () => {
    const { baseUrl, requests } = await gateway()
    await withClient({ baseUrl }, everything)
    expect(requests.map(({ headers }) => headers["accept-encoding"]))
      .toEqual(["gzip, deflate, br", undefined, "identity", "gzip, deflate, br"])
  })

  it("give the length of an upload", async () => {
    const { baseUrl, requests } = await gateway()
    const attachments = ["é\"\n.txt", "b"].map((name) => Attachment.fromBytes(new Uint8Array(70_000), name))
    await withClient({ baseUrl }, (bridge) => bridge.start({ taskType: "x", input: { a: "é\n" }, attachments }))
    expect(requests[0].body.length).toBeGreaterThan(140_000)
    expect(requests[0].headers["content-length"]).toBe(String(requests[0].body.length))
  })
})

describe("compression", () => {
  const encoding = (name, encode) => (request, response) => {
    const { text, type } = answerTo(request)
    return response?.writeHead(200, { "content-type": type, "content-encoding": name }).end(encode(text))
  }

  it.each([
    ["gzip", gzipSync],
    ["X-GZIP", gzipSync],
    ["deflate", deflateSync],
    ["deflate", deflateRawSync],
    ["br", brotliCompressSync],
    ["gzip, br", (text) => brotliCompressSync(gzipSync(text))],
    ["identity", String],
    ["utf-8", String]
  ])("is undone for %s (%#)", async (name, encode) => {
    const { baseUrl } = await gateway(encoding(name, encode))
    expect(await withClient({ baseUrl }, everything)).toEqual([1, 1, 1])
  })

  it("holds back no event of a stream that stays open", async () => {
    const { baseUrl } = await gateway((request, response) => {
      const gzip = createGzip()
      gzip.pipe(response.writeHead(200, { "content-type": "text/event-stream", "content-encoding": "gzip" }))
      gzip.write(answerTo(request).text, () => gzip.flush())
      return true
    })
    expect(await withClient({ baseUrl, transports: ["sse"] }, (bridge) => bridge.result("t1"))).toBe(1)
  })

  it("of an empty body does not hide the status", async () => {
    const { baseUrl } = await gateway((_, response) => response.writeHead(404, { "content-encoding": "gzip" }).end())
    expect(await withClient({ baseUrl }, (bridge) => Effect.flip(start(bridge)))).toMatchObject({ reason: "NotFound" })
  })

  it("that is damaged is a network failure", async () => {
    const { baseUrl } = await gateway(encoding("gzip", String))
    expect(await withClient({ baseUrl }, (bridge) => Effect.flip(start(bridge)))).toMatchObject({ reason: "Network" })
  })

  it("does not get around the size limit", async () => {
    const { baseUrl } = await gateway(encoding("gzip", () => gzipSync(`data: ${"x".repeat(5_000_000)}`)))
    const options = { baseUrl, transports: ["sse"], maxEventBytes: 10_000 }
    expect(await withClient(options, (bridge) => Effect.flip(Stream.runDrain(bridge.observe("t1")))))
      .toMatchObject({ reason: "TooLarge" })
  })
})

describe("a redirect", () => {
  const moving = (status) => ({ url }, response) =>
    !url.startsWith("/new") && response?.writeHead(status, { location: `/new${url}` }).end("Moved")

  it.each([307, 308])("%i within the origin is followed, with the same method and body", async (status) => {
    const { baseUrl, requests } = await gateway(moving(status))
    expect(await withClient({ baseUrl }, everything)).toEqual([1, 1, 1])
    expect([requests[1].method, requests[1].body]).toEqual(["POST", requests[0].body])
  })

  it("301 is followed by a poll, but not by a command, which would lose its body", async () => {
    const { baseUrl } = await gateway(moving(301))
    expect(await withClient({ baseUrl, transports: ["poll"] }, (bridge) => bridge.result("t1"))).toBe(1)
    expect(await withClient({ baseUrl }, (bridge) => Effect.flip(start(bridge)))).toMatchObject({ reason: "Moved" })
  })

  it("to another origin is not followed", async () => {
    const other = await gateway()
    const { baseUrl } = await gateway(({ url }, response) =>
      response.writeHead(308, { location: other.baseUrl + url }).end()
    )
    expect(await withClient({ baseUrl }, (bridge) => Effect.flip(start(bridge)))).toMatchObject({ reason: "Moved" })
    expect(other.requests).toEqual([])
  })

  it.each([
    ["a login page", ({ url }) => url === "/login" ? [405, { "content-type": "text/html" }] : undefined],
    ["itself", () => undefined]
  ])("to %s is not the API, and may pass", async (_, page) => {
    const { baseUrl } = await gateway((request, response) =>
      response.writeHead(...page(request) ?? [307, { location: "/login" }]).end()
    )
    expect(await withClient({ baseUrl }, (bridge) => Effect.flip(start(bridge))))
      .toMatchObject({ reason: "NotTheApi", retryable: true })
  })
})

it("an answer that switches protocols unasked is not the API", async () => {
  const { baseUrl } = await gateway(({ socket }) =>
    socket.write("HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: h2c\r\n\r\n")
  )
  expect(await withClient({ baseUrl, requestTimeout: 10_000 }, (bridge) => Effect.flip(start(bridge))))
    .toMatchObject({ reason: "NotTheApi" })
})

describe("six pooled sockets that have gone stale", () => {
  /** Fills the pool, and from then on does this to a request that comes on one of its sockets. */
  const stale = async (treat, use, options?, retries?) => {
    const held = []
    const { baseUrl, requests } = await gateway((request, response) => {
      if (held.length === 6) return held.some(({ socket }) => socket === request.socket) && treat(request.socket)
      held.push({ socket: request.socket, response })
      if (held.length === 6) for (const { response } of held) response.end(answerTo(request).text)
      return true
    })
    const six = (bridge) => Effect.all(Array(6).fill(start(bridge)), { concurrency: 6 })
    const outcome = await withClient({ baseUrl, ...options }, (_) => Effect.zipRight(six(_), use(_)), retries)
    return { outcome, requests }
  }
  const reset = (socket) => socket.resetAndDestroy()

  it("cost a start no retry when they are reset", async () => {
    const { outcome, requests } = await stale(reset, start)
    expect([outcome.taskId, requests.length]).toEqual(["t1", 8])
  })

  it("cost a WebSocket no attempt", async () => {
    expect((await stale(reset, (bridge) => bridge.result("t1"), { transports: ["ws"] })).outcome).toBe(1)
  })

  it("cost a start one retry when they are silent", async () => {
    const retries = { commandRetries: 1, schedule: RetryPolicy.linear({ base: 1, cap: 1 }) }
    expect((await stale(() => true, start, { requestTimeout: 2000 }, retries)).outcome.taskId).toBe("t1")
  })
})
