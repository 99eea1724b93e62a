// The server for all client benchmarks. The first segment of a path may name a bad network.
import { createServer } from "node:http"
import type { Duplex } from "node:stream"
import { type WebSocket, WebSocketServer } from "ws"
import { serveMux } from "../bytes/mux.js"
import * as Peers from "../bytes/peers.js"
import { parseTask } from "../bytes/tasks.js"
import { servePoll, serveSse, serveWs } from "../bytes/version1.js"
import { listenOnLoopback } from "../harness/loopback.js"

export { cpuTime } from "../harness/measure.js"

/**
 * - `refused`: an upgrade gets 400.
 * - `mute`: an upgrade succeeds, and no frame follows.
 * - `buffered`: as `mute`, and SSE gets its headers and no body.
 */
export type Network = "refused" | "mute" | "buffered"

const sockets: Record<string, (socket: WebSocket, raw: Duplex) => void> = {
  "/api/v1/tasks/ws": serveWs,
  "/api/v1/tasks/mux": serveMux,
  "/socket.io/": Peers.servePeer(Peers.socketIo),
  "/signalr": Peers.servePeer(Peers.signalR),
  "/centrifuge": Peers.servePeer(Peers.centrifuge)
}

const locate = (target = "/"): { readonly network: Network | undefined, readonly url: URL } => {
  const network = /^\/(refused|mute|buffered)\//.exec(target)?.[1] as Network | undefined
  return { network, url: new URL(network ? target.slice(network.length + 1) : target, "http://127.0.0.1") }
}

/** Gives the server's URL. */
export const listen = (): Promise<string> => {
  const server = createServer({ keepAliveTimeout: 65_000 }, (request, response) => {
    const { network, url } = locate(request.url)
    const [, taskId, isSse] = /^\/api\/v1\/tasks\/([^/]+)\/events(\/stream)?$/.exec(url.pathname) ?? []
    if (network === "buffered" && request.headers.accept === "text/event-stream") {
      response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders()
    } else if (taskId !== undefined && isSse) serveSse(parseTask(taskId), request, response)
    else if (taskId !== undefined) servePoll(parseTask(taskId), url.searchParams, response)
    else if (url.pathname.startsWith("/socket.io")) Peers.serveSocketIoHttp(url, request, response)
    else if (url.pathname.startsWith("/signalr")) Peers.serveSignalRHttp(url, request, response)
    else response.writeHead(404).end()
  })

  const upgrader = new WebSocketServer({ noServer: true, clientTracking: false })
  server.on("upgrade", (request, raw, head) => {
    const { network, url } = locate(request.url)
    // Readers leave without a goodbye.
    raw.on("error", () => {})
    if (network === "refused") return void raw.end("HTTP/1.1 400 Bad Request\r\ncontent-length: 0\r\n\r\n")
    upgrader.handleUpgrade(request, raw, head, (socket) => {
      socket.on("error", () => {})
      if (network === undefined) sockets[url.pathname]!(socket, raw)
    })
  })

  return listenOnLoopback(server)
}
