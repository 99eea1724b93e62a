// WebSockets on `ws`, which unlike the global one can send headers and pause.
import type { OpenSocket, SocketRequest } from "@effect-taskbridge/core"
import type { ClientRequest } from "node:http"
import { type ClientOptions, WebSocket } from "ws"
import type { Closure } from "../network.js"
import { TunnelRefused } from "./proxy.js"
import { poolOf, type Router, wasStale } from "./router.js"
import { readShortFrames } from "./shortFrames.js"

/** The server has closed in good order and sent no answer. Next.js does that to every upgrade. */
const hungUp = ({ code, syscall }: NodeJS.ErrnoException): boolean => code === "ECONNRESET" && syscall === undefined

const closureOf = (cause: NodeJS.ErrnoException): Closure =>
  cause.code === "WS_ERR_UNSUPPORTED_MESSAGE_LENGTH"
    ? { _tag: "TooLarge" }
    : cause instanceof TunnelRefused || hungUp(cause)
    ? { _tag: "Unexplained" }
    : { _tag: "Failed", cause }

type Request = Parameters<OpenSocket>[0]

const connect = (router: Router, request: Request): () => void => {
  const { abort, options } = router.route(new URL(request.url.replace(/^ws/, "http")), request.headers, "Upgrade")
  let handshake: { readonly outgoing: ClientRequest, readonly dropPool: () => void } | undefined
  const socket = new WebSocket(request.url, {
    ...options as ClientOptions,
    maxPayload: request.maxFrameBytes,
    // Compression would keep some hundred kilobytes of zlib state for every idle observation.
    perMessageDeflate: false,
    finishRequest: (outgoing) => {
      handshake = { outgoing, dropPool: poolOf(outgoing, options.agent) }
      outgoing.end()
    }
  })
  let setIdle: ((idle: boolean) => void) | undefined
  let drop = () => {
    abort?.()
    if (socket.readyState === WebSocket.OPEN) socket.close(1000)
    socket.terminate()
  }

  socket.once("upgrade", ({ socket: raw }) => {
    handshake = undefined
    // Bun has no socket under its `ws`.
    if (raw !== null) setIdle = (idle) => idle ? raw.unref() : raw.ref()
    socket.prependOnceListener("open", () => readShortFrames(socket, raw, request))
  })
  socket.on("open", () =>
    request.onOpen({
      send: (text) => socket.send(text),
      flow: { pause: () => socket.pause(), resume: () => socket.resume() },
      setIdle
    }))
  socket.on("message", (data) => request.onFrame(data.toString()))
  socket.on("unexpected-response", (_, { headers, statusCode = 0 }) => {
    request.onClose({ _tag: "Rejected", status: statusCode, retryAfter: headers["retry-after"] })
    socket.terminate()
  })
  socket.on("error", (cause) => {
    if (!wasStale(handshake?.outgoing, cause)) return request.onClose(closureOf(cause))
    handshake?.dropPool()
    socket.removeAllListeners("close")
    drop = openNew(router, request)
  })
  socket.on("close", (code, reason) => request.onClose({ _tag: "Closed", code, reason: reason.toString() }))
  return () => drop()
}

const openNew = (router: Router, request: Request): () => void => {
  try {
    return connect(router, request)
  } catch (cause) {
    queueMicrotask(() => request.onClose({ _tag: "Failed", cause }))
    return () => {}
  }
}

/** Begins to open a socket, or takes a kept one. Gives the function that drops it without waiting for the peer. */
export const openSocket = (router: Router, request: SocketRequest): () => void =>
  router.kept.open(request, (request) => openNew(router, request))
