// Carries one request or upgrade to the target, and the answer back.
import { reuseHeader } from "@effect-taskbridge/core"
import * as http from "node:http"
import * as net from "node:net"
import type { Duplex } from "node:stream"
import { type Flow, Valve } from "./valve.js"

/** A request or a socket on its way through the proxy. */
export interface Exchange {
  /** To be called when the flow may have changed. */
  readonly adjust: () => void
}

/** Where the target listens. */
export interface Upstream {
  readonly host: string
  readonly port: number
  readonly agent: http.Agent
}

export const relayRequest = (
  upstream: Upstream,
  request: http.IncomingMessage,
  response: http.ServerResponse,
  flow: () => Flow
): Exchange => {
  const valve = new Valve(flow)
  const breakOff = () => response.destroy()
  let sendHead: (() => void) | undefined
  const adjust = () => {
    if (flow() !== "stall") sendHead?.()
    valve.adjust()
  }
  const { headers, method, url: path } = request
  const outgoing = http.request({ ...upstream, method, path, headers }, (answer) => {
    sendHead = () => {
      sendHead = undefined
      response.writeHead(answer.statusCode ?? 502, answer.headers).flushHeaders()
      valve.pipe(response)
    }
    answer.on("error", breakOff).pipe(valve)
    adjust()
  })
  request.pipe(outgoing.on("error", breakOff))
  response.on("close", () => {
    valve.destroy()
    if (!response.writableFinished) outgoing.destroy()
  })
  return { adjust }
}

const endOfHead = "\r\n\r\n"

/** The handshake always passes, so that a stalled socket opens and is then mute. */
export const relayUpgrade = (
  { host, port }: Upstream,
  request: http.IncomingMessage,
  client: Duplex,
  flow: () => Flow
): Exchange => {
  const toClient = new Valve(flow)
  const toServer = new Valve(() => flow() === "stall" ? "stall" : "pass")
  const server = net.connect({ host, port, noDelay: true })
  // With no offer of reuse, each attempt has a socket of its own, to be counted and refused.
  const { [reuseHeader]: _, ...passed } = request.headers
  const headers = Object.entries(passed).map(([name, value]) => `\r\n${name}: ${String(value)}`)
  server.write(`${request.method} ${request.url} HTTP/1.1${headers.join("")}${endOfHead}`, "latin1")

  let head = Buffer.alloc(0)
  const readHead = (bytes: Buffer) => {
    head = Buffer.concat([head, bytes])
    const end = head.indexOf(endOfHead)
    if (end < 0) return
    client.write(head.subarray(0, end + endOfHead.length))
    toClient.write(head.subarray(end + endOfHead.length))
    server.off("data", readHead).pipe(toClient, { end: false })
  }
  // What the server sent before it went away still reaches the client. Its error is followed by `close`.
  server.on("data", readHead).on("error", () => {}).on("close", () => toClient.end())
  toClient.pipe(client).on("finish", () => client.destroy())
  client.on("end", () => client.destroy()).pipe(toServer).pipe(server)
  client.on("close", () => [server, toClient, toServer].forEach((stream) => stream.destroy()))
  return { adjust: () => [toClient, toServer].forEach((valve) => valve.adjust()) }
}
