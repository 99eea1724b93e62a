import type { Wire } from "@effect-taskbridge/protocol"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as ExecutionStrategy from "effect/ExecutionStrategy"
import * as Exit from "effect/Exit"
import * as Runtime from "effect/Runtime"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { type TaskBridgeError, TransportError } from "../../TaskBridgeError.js"
import * as Transport from "../../Transport.js"
import type { Closure, Socket } from "../../WebSocketConnector.js"
import { allHeaders } from "../core/address.js"
import { exceeds, forStream, networkError, statusError, tooLarge } from "../core/status.js"
import { Inbox, toStream } from "./inbox.js"
import type { Network } from "./network.js"
import { isVerdict, probe } from "./poll.js"

/** With this many characters waiting, a socket is paused. */
const pauseAt = 256 * 1024
/** With this many waiting, a socket that cannot pause is closed, to be resumed from the cursor. */
const overflowAt = 4 * 1024 * 1024
/** What a frame costs beyond its text, so that a flood of empty frames is bounded too. */
const frameCost = 32

export const socketUrl = (httpUrl: string): string => httpUrl.replace(/^http/, "ws")

/** Why a socket ended. Where the socket does not say, one poll does. */
export const explain = (
  network: Network,
  request: Transport.Request,
  closure: Closure
): Effect.Effect<never, TaskBridgeError> => {
  const ask = (refusal: TaskBridgeError) =>
    Effect.matchEffect(probe(network, request), {
      onSuccess: () => Effect.fail(refusal),
      onFailure: (error) => Effect.fail(error.retryable || isVerdict(error) ? error : refusal)
    })
  const answered = (status: number, said: { readonly retryAfter?: string | undefined, readonly message?: string }) =>
    Effect.flatMap(
      Clock.currentTimeMillis,
      (now) => Effect.fail(forStream("WebSocket", statusError(status, said, now)))
    )

  switch (closure._tag) {
    case "TooLarge":
      return Effect.fail(tooLarge(network.settings.maxEventBytes))
    case "Failed":
      return Effect.fail(networkError(request, closure.cause))
    case "Unexplained":
      return ask(
        new TransportError({ reason: "Refused", description: "The WebSocket did not open, though HTTP works" })
      )
    case "Rejected": {
      // The published backend can answer a bad token with 403 here.
      const error = answered(closure.status, closure)
      return closure.status === 403 ? Effect.catchAll(error, ask) : error
    }
    case "Closed": {
      const { code } = closure
      const message = request.scrub(closure.reason)
      if ([4401, 4408, 4410, 4429].includes(code)) return answered(code - 4000, { message })
      const description = `The WebSocket closed with ${code}${message ? ` (${message})` : ""}`
      // 1008 stands for a bad token, an unknown task and a bad frame alike.
      return code === 1008 || (code >= 4400 && code < 4500)
        ? ask(new TransportError({ reason: "Refused", status: 403, description }))
        : Effect.fail(new TransportError({ reason: "Closed", description }))
    }
  }
}

export const makeWs = (network: Network): Transport.Transport => ({
  connect: (request) => Stream.unwrapScoped(Effect.gen(function*() {
    const { maxEventBytes } = network.settings
    const { caller, lastEventId, taskId } = request
    const socketScope = yield* Scope.fork(yield* Effect.scope, ExecutionStrategy.sequential)
    const runFork = Runtime.runFork(yield* Effect.runtime())
    let socket: Socket | undefined
    let paused = false

    const ready = Effect.unsafeMakeLatch()
    const inbox = new Inbox(() => ready.unsafeOpen(), () => {
      if (paused) socket?.flow?.resume()
      paused = false
    })
    const drop = (error: TaskBridgeError) => {
      inbox.end(Effect.fail(error))
      runFork(Scope.close(socketScope, Exit.void))
    }

    yield* Scope.extend(
      network.connector.open({
        url: socketUrl(request.url("ws")),
        caller,
        headers: allHeaders(request),
        authInBand: false,
        maxFrameBytes: maxEventBytes,
        onOpen: (opened) => {
          socket = opened
          inbox.push(Transport.opened, 0)
          socket.send(JSON.stringify({ action: "subscribe", taskId, lastEventId } satisfies Wire.Subscribe))
        },
        onFrame: (text) => {
          if (exceeds(text, maxEventBytes)) return drop(tooLarge(maxEventBytes))
          inbox.push(text, text.length + frameCost)
          if (paused || inbox.size < (socket?.flow ? pauseAt : overflowAt)) return
          paused = true
          if (socket?.flow) socket.flow.pause()
          else drop(new TransportError({ reason: "Overflow", description: "The socket outran the consumer" }))
        },
        onClose: (closure) => inbox.end(Effect.suspend(() => explain(network, request, closure)))
      }),
      socketScope
    )
    return toStream(() => inbox.take(), ready)
  }))
})
