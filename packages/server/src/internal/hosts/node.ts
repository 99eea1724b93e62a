/** A request on `node:http`, where the routes reach the socket itself. */
import * as NodeHttpServerRequest from "@effect/platform-node/NodeHttpServerRequest"
import type { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import * as Stream from "effect/Stream"
import type { IncomingMessage } from "node:http"
import type { Duplex } from "node:stream"
import { waitAtMost } from "../realTime.js"
import type { Host } from "./host.js"

/**
 * Node lets go of a socket that offers an upgrade. A reset would then end the process, and a refused peer that keeps
 * its side open, as OkHttp does, would hold the socket and a shutdown for as long as it likes.
 */
export const adopt = (socket: Duplex): void => {
  if (socket.listenerCount("error") > 0) return
  socket.on("error", constVoid)
  socket.once("finish", () => socket.destroy())
}

/** The upgrades that `NodeTaskServer` has received. */
export const ownUpgrades: WeakSet<IncomingMessage> = new WeakSet()

/** Closing a socket with unread input resets it, which can wipe our answer before the sender has read it. */
const discardBody = (source: IncomingMessage): Effect.Effect<void> =>
  Effect.async<void>((resume) => {
    if (source.complete || source.destroyed) return resume(Effect.void)
    source.once("close", () => resume(Effect.void))
  }).pipe(waitAtMost(30_000), Effect.map((ended) => void (ended || source.destroy())))

export const nodeHost = (request: HttpServerRequest): Host => {
  // Express and its kin leave what they have parsed in `body`.
  const source: IncomingMessage & { upgrade?: boolean, body?: unknown } = NodeHttpServerRequest.toIncomingMessage(
    request
  )
  if (source.upgrade) adopt(source.socket)
  return {
    body: () => source.readableEnded ? { parsed: source.body } : { unread: source },
    port: source.socket.localPort ?? undefined,
    upgrades: source.upgrade === true,
    isOwn: ownUpgrades.has(source),
    refuse: (body, given) => {
      // A socket that stalled or offered an upgrade is closed after this answer, so the peer must not pool it.
      const closes = given.status === 408 || source.headers.upgrade?.toLowerCase() === "websocket"
      const options = closes ? { ...given, headers: { ...given.headers, connection: "close" } } : given
      // A body that was read in part is paused, and would block the next request on its connection.
      source.resume()
      // The whole answer leaves at once, but the response ends only when the request has.
      return source.method === "POST" && !source.complete && given.status !== 408
        ? HttpServerResponse.stream(Stream.concat(Stream.make(body), Stream.execute(discardBody(source))), options)
        : HttpServerResponse.uint8Array(body, options)
    },
    // The platform sends the headers, with those of the host's middleware. The body then goes straight to the socket.
    stream: (options, open) =>
      Effect.map(
        open(NodeHttpServerRequest.toServerResponse(request)),
        (write) => HttpServerResponse.stream(Stream.execute(write), options)
      )
  }
}
