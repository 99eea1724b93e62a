// What browsers do differently on a slow or strict network. Each browser's test file runs these.
import { once } from "node:events"
import { createServer, type ServerResponse } from "node:http"
import type { AddressInfo } from "node:net"
import { setTimeout } from "node:timers/promises"
import { expect, it, onTestFinished } from "vitest"
import { WebSocketServer } from "ws"
import { numbers } from "../support/site.js"
import { waitUntil } from "../support/wait.js"
import type { Setup } from "./app.js"
import { connections, type Stage } from "./tabs.js"

const event = (taskId: string, id: number, payload: object, type = "TASK_MESSAGE") =>
  JSON.stringify({ type, taskId, eventId: String(id), createdAt: "", payload })

interface Network {
  readonly handshakeMillis?: number
  readonly policy?: string
  /** The status with which the API sends every request to the page. */
  readonly redirect?: number
  readonly onStream?: (response: ServerResponse, after: number) => unknown
}

/** Serves the page, and gives each task one message on any transport. */
const serve = async (html: string, { handshakeMillis = 0, onStream, policy, redirect }: Network) => {
  const sockets = new WebSocketServer({ noServer: true }).on("connection", (socket) =>
    socket.once("message", (text) => socket.send(event(JSON.parse(String(text)).taskId, 1, { message: "1" }))))
  const server = createServer(({ headers, url }, response) => {
    if (redirect && url!.startsWith("/api/")) return response.writeHead(redirect, { location: "/" }).end()
    const taskId = /tasks\/([^/]+)/.exec(url!)?.[1]
    if (taskId === undefined) {
      return response.writeHead(200, { "content-type": "text/html", "content-security-policy": policy ?? "" }).end(html)
    }
    if (headers.accept !== "text/event-stream") {
      return response.writeHead(200, { "content-type": "application/json" }).end(JSON.stringify({ events: [] }))
    }
    response.writeHead(200, { "content-type": "text/event-stream" })
    if (onStream) return onStream(response, Number(headers["last-event-id"] ?? 0))
    response.write(`data: ${event(taskId, 1, { message: "1" })}\n\n`)
  }).on("upgrade", async (request, socket, head) => {
    socket.on("error", () => {})
    await setTimeout(handshakeMillis)
    sockets.handleUpgrade(request, socket, head, (opened) => sockets.emit("connection", opened))
  })
  await once(server.listen(0, "127.0.0.1"), "listening")
  onTestFinished(() => {
    server.close().closeAllConnections()
    for (const socket of sockets.clients) socket.terminate()
  })
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`
}

export const testOddNetworks = (stage: Stage): void => {
  const openOn = async (network: Network, setup?: Setup) => {
    const { html, open } = await stage()
    return open(setup, await serve(html, network))
  }

  it("puts 40 tasks on WebSocket, though their handshakes take 8 s in all", async () => {
    const tab = await openOn({ handshakeMillis: 200 })
    const tasks = numbers(1, 40).map((id) => ({ id }))
    await tab.page.evaluate((tasks) => tasks.forEach(({ id }) => window.app.follow(id)), tasks)
    for (const task of tasks) {
      const { states } = await tab.isIn(task, "Connected ws")
      expect(states.filter((state) => state.endsWith("sse"))).toEqual([])
    }
  })

  it("takes SSE at once when a content security policy forbids the socket", async () => {
    const policy = "connect-src http://127.0.0.1:*/api/v1/tasks/t/"
    const tab = await openOn({ policy }, { firstFrameTimeout: 600_000, liveness: 600_000, delay: 600_000 })
    await tab.follow({ id: "t" })
    expect(connections(await tab.isIn({ id: "t" }, "Connected sse")).at(-1)).toBe("sse")
  })

  it.each([301, 308])("calls a %i a redirect, for a command and for an observation", async (redirect) => {
    const tab = await openOn({ redirect }, { transports: ["sse", "poll"], delay: 1 })
    const advice = "The server answered with a redirect. Set baseUrl"
    expect(await tab.page.evaluate(() => window.app.echo("x").catch(String))).toContain(advice)
    await tab.page.evaluate(() => void (window.app.said = []))
    await tab.follow({ id: "t" })
    await waitUntil("the observation speaks of a redirect", () =>
      tab.page.evaluate((advice) => window.app.said.some((line) => line.includes(advice)), advice))
  })

  it("takes in little of a flood over SSE while the consumer is stalled, and then loses nothing", async () => {
    const [count, filler] = [600, "x".repeat(100_000)]
    let sent = 0
    let streams = 0
    const onStream = async (response: ServerResponse, after: number) => {
      streams++
      const closed = once(response, "close")
      for (sent = after; sent < count && !response.closed;) {
        const text = event("t", ++sent, { message: String(sent), filler })
        if (!response.write(`data: ${text}\n\n`)) await Promise.race([once(response, "drain"), closed])
      }
      response.end(`data: ${event("t", count + 1, {}, "TASK_COMPLETED")}\n\n`)
    }
    const tab = await openOn({ onStream }, { transports: ["sse"] })
    await tab.page.evaluate(() => window.app.stall())
    await tab.follow({ id: "t" })
    await tab.reaches({ id: "t" }, 1)
    await waitUntil("the flood stops", async () => await setTimeout(1000, sent) === sent)
    // The rest of what was sent lies in the kernel's buffers.
    expect([sent < count * 0.75, streams]).toEqual([true, 1])
    await tab.page.evaluate(() => window.app.goOn())
    expect((await tab.ends({ id: "t" })).messages).toEqual(numbers(1, count))
  })
}
