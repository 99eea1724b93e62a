// Node hands an upgrade to no middleware, so sessions would not see it. Here it goes through the app after all, as a
// request, and becomes a WebSocket when it arrives at `middleware` or `fetch`.
import { randomUUID } from "node:crypto"
import { type IncomingMessage, type Server, ServerResponse } from "node:http"
import type { Socket } from "node:net"
import type { Duplex } from "node:stream"
import type { TaskServer } from "../api/server.js"
import type { Routes } from "./routes.js"

export interface Upgrades {
  readonly upgrade: TaskServer["upgrade"]
  /** Takes the upgrade that a framework has made this `Request` of away from that framework. */
  readonly reclaim: (request: Request) => readonly [IncomingMessage, ServerResponse] | undefined
}

const marker = "x-taskbridge-upgrade"

const responseOn = (request: IncomingMessage): ServerResponse => {
  const response = new ServerResponse(request)
  response.shouldKeepAlive = false
  response.assignSocket(request.socket)
  return response.on("finish", () => request.socket.destroySoon())
}

/**
 * Java's HttpClient and `curl --http2` offer h2c. Node ignores that, unless the server has a listener for upgrades:
 * then it drops the body. So the request is read once more, without the offer.
 */
const declineOffer = (server: Server, request: IncomingMessage, socket: Duplex, head: Buffer): void => {
  const { httpVersion, method, rawHeaders, url } = request
  const lines = rawHeaders.flatMap((name, at) =>
    at % 2 === 1 || name.toLowerCase() === "upgrade" ? [] : `${name}: ${rawHeaders[at + 1]}\r\n`)
  const again = Buffer.from(`${method} ${url} HTTP/${httpVersion}\r\n${lines.join("")}\r\n`, "latin1")
  socket.unshift(Buffer.concat([again, head]))
  server.emit("encrypted" in socket ? "secureConnection" : "connection", socket)
}

export const makeUpgrades = (routes: Routes): Upgrades => {
  const onTheirWay = new Map<string, ServerResponse>()
  const upgrades: Upgrades = {
    upgrade: (request, socket, head) => {
      const { server } = socket as Socket & { readonly server: Server }
      // With no other listener, nobody would answer the rest. The app then gets them, as it would without us.
      const isAlone = server.listeners("upgrade").length === 1 && server.listeners("upgrade")[0] === upgrades.upgrade
      const offer = request.headers.upgrade?.toLowerCase()
      const isTaken = socket.listenerCount("data") > 0 || !socket.writable
      if (isTaken || !(isAlone || offer === "h2c" || routes.has(request.method, request.url))) return false
      if (offer !== "websocket") {
        declineOffer(server, request, socket, head)
        return true
      }

      const [id, response] = [randomUUID(), responseOn(request)]
      socket.on("error", () => socket.destroy()).once("close", () => onTheirWay.delete(id))
      onTheirWay.set(id, response)
      request.headers[marker] = id
      request.rawHeaders.push(marker, id)
      server.emit("request", request, response)
      return true
    },

    reclaim: ({ headers }) => {
      const id = headers.get(marker) ?? ""
      const theirs = onTheirWay.get(id)
      if (theirs === undefined) return undefined
      onTheirWay.delete(id)
      theirs.removeAllListeners("finish").detachSocket(theirs.req.socket)
      return [theirs.req, responseOn(theirs.req)]
    }
  }
  return upgrades
}
