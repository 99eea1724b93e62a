// The protocol's own WebSocket: one socket for one task.
import { allHeaders, networkFailure } from "../calls/address.js"
import { type Failure, tooLarge, transportFailure } from "../errors/failure.js"
import { asRefusalOf, type Said, statusFailure } from "../errors/status.js"
import { type Procedure, scoped, Signal, wait } from "../procedures/procedure.js"
import { opened } from "../wire/frames.js"
import { exceeds } from "../wire/utf8.js"
import type { Inbox } from "./inbox.js"
import {
  askNetwork,
  type Closure,
  type Network,
  type NetworkStep,
  type Socket,
  type TransportRequest
} from "./network.js"
import { isVerdict, probe } from "./poll.js"

/** With this many characters waiting, a socket is paused. */
const pauseAt = 256 * 1024
/** With this many waiting, a socket that cannot pause is closed, to be resumed from the cursor. */
const overflowAt = 4 * 1024 * 1024
/** What a frame costs beyond its text, so that a flood of empty frames is bounded too. */
const frameCost = 32

export const socketUrl = (httpUrl: string): string => httpUrl.replace(/^http/, "ws")

type Ending = Closure | { readonly _tag: "Overflow" }

/** Holds the socket open, and gives how it ended. */
function* listen(network: Network, request: TransportRequest, inbox: Inbox): Procedure<NetworkStep, Ending> {
  const { maxEventBytes } = network.settings
  const { caller, lastEventId, taskId } = request
  const ended = new Signal()
  let ending: Ending | undefined
  let socket: Socket | undefined
  let paused = false

  const end = (how: Ending) => {
    ending ??= how
    ended.raise()
  }
  inbox.onTake = () => {
    if (paused) socket?.flow?.resume()
    paused = false
  }
  yield* askNetwork("openSocket", {
    url: socketUrl(request.url("ws")),
    caller,
    headers: allHeaders(request),
    authInBand: false,
    maxFrameBytes: maxEventBytes,
    onOpen: (open) => {
      socket = open
      inbox.push(opened, 0)
      socket.send(JSON.stringify({ action: "subscribe", taskId, lastEventId }))
    },
    onFrame: (text) => {
      if (ending !== undefined) return
      if (exceeds(text, maxEventBytes)) return end({ _tag: "TooLarge" })
      inbox.push(text, text.length + frameCost)
      if (paused || inbox.size < (socket?.flow ? pauseAt : overflowAt)) return
      paused = true
      if (socket?.flow) socket.flow.pause()
      else end({ _tag: "Overflow" })
    },
    onActivity: request.touch,
    onClose: end
  })
  while (ending === undefined) yield* wait(ended)
  return ending
}

/** Why a socket ended. Where the socket does not say, one poll does. */
function* explain(network: Network, request: TransportRequest, ending: Ending): Procedure<NetworkStep, Failure> {
  const unlessPollKnows = function*(refusal: Failure) {
    const failure = yield* probe(network, request)
    return failure !== undefined && (failure.retryable || isVerdict(failure)) ? failure : refusal
  }
  const answered = (status: number, said: Said) =>
    asRefusalOf("WebSocket", statusFailure(status, said, network.clock.date()))

  switch (ending._tag) {
    case "TooLarge":
      return tooLarge(network.settings.maxEventBytes)
    case "Overflow":
      return transportFailure("Overflow", "The socket outran the consumer")
    case "Failed":
      return networkFailure(request, ending.cause)
    case "Unexplained":
      return yield* unlessPollKnows(transportFailure("Refused", "The WebSocket did not open, though HTTP works"))
    case "Rejected": {
      // The published backend can answer a bad token with 403 here.
      const failure = answered(ending.status, ending)
      return ending.status === 403 ? yield* unlessPollKnows(failure) : failure
    }
    case "Closed": {
      const { code } = ending
      const message = request.scrub(ending.reason)
      if ([4401, 4408, 4410, 4429].includes(code)) return answered(code - 4000, { message })
      const description = `The WebSocket closed with ${code}${message ? ` (${message})` : ""}`
      // 1008 stands for a bad token, an unknown task and a bad frame alike.
      return code === 1008 || (code >= 4400 && code < 4500)
        ? yield* unlessPollKnows(transportFailure("Refused", description, { status: 403 }))
        : transportFailure("Closed", description)
    }
  }
}

/** Reads one WebSocket into the inbox, until it fails or is stopped. */
export function* webSocket(network: Network, request: TransportRequest, inbox: Inbox): Procedure<NetworkStep> {
  throw yield* explain(network, request, yield* scoped(listen(network, request, inbox)))
}
