/**
 * Server WebSockets on `ws`. The platform's own cannot serve here: it takes 100 MiB messages and buffers without
 * bound in both directions.
 */
import * as NodeHttpServerRequest from "@effect/platform-node/NodeHttpServerRequest"
import { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { type WebSocket, WebSocketServer } from "ws"
import { gather, tryWrite, write } from "./connections.js"
import { catchRefusal, type Failure, type Refusal } from "./refusal.js"

export interface Peer {
  /** The next message. The socket is not read while messages are waiting. For one fiber at a time. */
  readonly receive: Effect.Effect<string>
  /** Hands over every further message at once, in place of `receive`. `undefined` ends that. */
  readonly listen: (listener: ((text: string) => void) | undefined) => void
  /** Sends what {@link toFrames} made, and waits until the peer has room for more. */
  readonly send: (frames: Buffer) => Effect.Effect<void>
  /** Sends at once, or gives false if the peer is behind. */
  readonly trySend: (frames: Buffer) => boolean
  /** Sends a message unless the peer is behind, as suits a heartbeat. */
  readonly sendIfIdle: (text: string) => void
  readonly close: (code: number, reason: string) => void
  /** Closes for a shutdown once all is written, without waiting for the peer's answer. */
  readonly hangUp: () => void
}

/** Text frames (RFC 6455, 5.2) in one buffer. That makes one write for a batch, where `ws` makes two an event. */
export const toFrames = (texts: ReadonlyArray<string>): Buffer => {
  const sizes = texts.map((text) => Buffer.byteLength(text))
  const total = sizes.reduce((sum, size) => sum + size + (size < 126 ? 2 : size < 65536 ? 4 : 10), 0)
  const frames = Buffer.allocUnsafe(total)
  let at = 0
  sizes.forEach((size, index) => {
    frames[at++] = 0x81
    frames[at++] = size < 126 ? size : size < 65536 ? 126 : 127
    if (size >= 65536) at = frames.writeBigUInt64BE(BigInt(size), at)
    else if (size >= 126) at = frames.writeUInt16BE(size, at)
    at += frames.write(texts[index]!, at)
  })
  return frames
}

/** The Android SDK gives up on 1008 and 4400–4499, and tries again on the rest. */
const closeCode = ({ status }: Refusal): number =>
  status === 503 || status === 429 ? 1013 : status >= 500 ? 1011 : 4000 + status

/** How long a peer that is sent away gets to answer a close frame. */
const closeWait = 2000

/**
 * Upgrades the request and runs `session`, which is interrupted when the socket closes. A session that ends closes
 * with 1000, and one that fails with its refusal's code. The request must be one whose host `upgrades`.
 */
export type Upgrade = <R>(
  session: (peer: Peer) => Effect.Effect<void, Failure, R>
) => Effect.Effect<HttpServerResponse.HttpServerResponse, never, HttpServerRequest | R>

export const makeUpgrade = (frameBytes: number): Upgrade => {
  // Without compression `ws` writes each frame whole and at once, so our own frames can go between its frames.
  const server = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    perMessageDeflate: false,
    autoPong: false,
    maxPayload: frameBytes
  })

  return (session) =>
    Effect.gen(function*() {
      const request = yield* HttpServerRequest
      const source = NodeHttpServerRequest.toIncomingMessage(request)
      const { socket } = source

      // An ended response with no socket keeps the platform from writing HTTP into the WebSocket afterwards.
      const response = NodeHttpServerRequest.toServerResponse(request)
      response.detachSocket(socket)
      response.end()
      // With no `verifyClient`, `ws` either calls back at once or refuses the handshake itself.
      let accepted: WebSocket | undefined
      server.handleUpgrade(source, socket, Buffer.alloc(0), (made) => accepted = made)
      if (accepted === undefined) return HttpServerResponse.empty({ status: 400 })
      const ws = accepted

      const inbox: Array<string> = []
      const arrived = Effect.unsafeMakeLatch()
      const closed = Effect.unsafeMakeLatch()
      let listener: ((text: string) => void) | undefined
      let deadline: NodeJS.Timeout | undefined
      const terminateSoon = (): void => void (deadline ??= setTimeout(() => ws.terminate(), closeWait).unref())
      ws.on("error", terminateSoon)
      ws.on("close", () => closed.unsafeOpen())
      ws.on("ping", (data) => !socket.writableNeedDrain && ws.pong(data))
      ws.on("message", (data) => {
        if (ws.readyState !== ws.OPEN) return
        if (listener !== undefined) return listener(String(data))
        if (inbox.push(String(data)) >= 16) ws.pause()
        arrived.unsafeOpen()
      })

      const close = (code: number, reason: string): void => {
        if (ws.readyState === ws.OPEN) ws.close(code, reason)
        ws.resume()
        // After the last event a slow reader may still have much to read, and `ws` gives it 30 s.
        if (code !== 1000) terminateSoon()
      }
      const receive: Effect.Effect<string> = Effect.suspend(() => {
        const text = inbox.shift()
        if (text !== undefined) return Effect.succeed(text)
        arrived.unsafeClose()
        ws.resume()
        return Effect.zipRight(arrived.await, receive)
      })
      const trySend = (frames: Buffer): boolean => ws.readyState === ws.OPEN && tryWrite(gather(socket), frames)
      const peer: Peer = {
        receive,
        listen: (given) => {
          listener = given
          if (given !== undefined) inbox.splice(0).forEach((text) => given(text))
          ws.resume()
        },
        send: (frames) =>
          Effect.suspend(() => ws.readyState === ws.OPEN ? write(gather(socket), frames) : Effect.interrupt),
        trySend,
        sendIfIdle: (text) => void trySend(toFrames([text])),
        close,
        hangUp: () => {
          close(1001, "SERVER_SHUTDOWN")
          socket.destroySoon()
        }
      }

      const fiber = yield* session(peer).pipe(
        Effect.map(() => close(1000, "")),
        catchRefusal((refusal) => Effect.sync(() => close(closeCode(refusal), refusal.code))),
        Effect.fork
      )
      yield* Effect.onInterrupt(closed.await, () => Effect.sync(() => close(1001, "SERVER_SHUTDOWN")))
      yield* Fiber.interrupt(fiber)
      return HttpServerResponse.empty({ status: 101 })
    })
}
