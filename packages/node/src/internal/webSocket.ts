// WebSockets on `ws`, which unlike the global one can send headers and pause.
import type { WebSocketConnector } from "@effect-taskbridge/client"
import * as Effect from "effect/Effect"
import type { Agent } from "node:http"
import { WebSocket } from "ws"
import { readShortFrames } from "./shortFrames.js"

const connect = (request: WebSocketConnector.Request, agent: Agent | undefined): WebSocket => {
  const socket = new WebSocket(request.url, {
    agent,
    headers: request.headers,
    maxPayload: request.maxFrameBytes,
    // Compression would keep some hundred kilobytes of zlib state for every idle observation.
    perMessageDeflate: false
  })
  socket.once(
    "upgrade",
    ({ socket: raw }) => socket.prependOnceListener("open", () => readShortFrames(socket, raw, request.onFrame))
  )
  socket.on("open", () =>
    request.onOpen({
      send: (text) => socket.send(text),
      flow: { pause: () => socket.pause(), resume: () => socket.resume() }
    }))
  socket.on("message", (data) => request.onFrame(data.toString()))
  socket.on("unexpected-response", (_, { headers, statusCode = 0 }) => {
    request.onClose({ _tag: "Rejected", status: statusCode, retryAfter: headers["retry-after"] })
    socket.terminate()
  })
  socket.on(
    "error",
    (cause: Error & { code?: string }) =>
      request.onClose(
        cause.code === "WS_ERR_UNSUPPORTED_MESSAGE_LENGTH" ? { _tag: "TooLarge" } : { _tag: "Failed", cause }
      )
  )
  socket.on("close", (code, reason) => request.onClose({ _tag: "Closed", code, reason: reason.toString() }))
  return socket
}

const drop = (socket: WebSocket): void => {
  if (socket.readyState === WebSocket.OPEN) socket.close(1000)
  socket.terminate()
}

export const makeWebSocket = (agent: Agent | undefined): WebSocketConnector.WebSocketConnector => ({
  open: (request) =>
    Effect.asVoid(
      Effect.acquireRelease(Effect.sync(() => connect(request, agent)), (socket) => Effect.sync(() => drop(socket)))
    )
})
