// What the endings of a multiplexed socket mean. They reach every subscription, so none may speak of one task.
import { Mux } from "@effect-taskbridge/protocol"
import { ServerError, type TaskBridgeError, TransportError } from "../../TaskBridgeError.js"
import type { Target } from "../../Transport.js"
import type { Closure } from "../../WebSocketConnector.js"
import { forStream, networkError, statusError, tooLarge } from "../core/status.js"

type Frame<Type> = Extract<Mux.ServerFrame, { readonly type: Type }>

const name = "The multiplexed socket"

const said = (target: Target, frame: Frame<"connection.error" | "subscription.error">) => ({
  code: String(frame.code),
  message: target.scrub(frame.message),
  retryAfter: typeof frame.retryAfter === "number" ? String(frame.retryAfter) : undefined
})

export const refused = (why: string, cause?: unknown): TransportError =>
  new TransportError({ reason: "Refused", description: `${name} ${why}`, cause })

export const silent = (established: boolean, millis: number): TransportError =>
  new TransportError({
    reason: established ? "Timeout" : "Mute",
    description: `${name} was silent for ${millis / 1000} s`
  })

export const unanswered = (): TransportError =>
  new TransportError({ reason: "Mute", description: `${name} did not answer the subscription` })

export const closed = (why: string): TransportError =>
  new TransportError({ reason: "Closed", description: `${name} ${why}` })

export const fromConnectionError = (target: Target, frame: Frame<"connection.error">): TaskBridgeError => {
  const words = said(target, frame)
  if (frame.unrecoverable === true) {
    return new ServerError({ status: 403, code: words.code, description: words.message })
  }
  const aboutToken = Object.values<number>(Mux.tokenCodes).includes(frame.code)
  return forStream(name, statusError(aboutToken ? 401 : frame.code >= 400 ? frame.code : 503, words, 0))
}

export const fromSubscriptionError = (
  target: Target,
  frame: Frame<"subscription.error">,
  maxEventBytes: number
): TaskBridgeError =>
  frame.code === "EVENT_TOO_LARGE" ? tooLarge(maxEventBytes) : statusError(frame.status, said(target, frame), 0)

export const fromClosure = (target: Target, closure: Closure, now: number): TaskBridgeError => {
  switch (closure._tag) {
    case "Failed":
      return networkError(target, closure.cause)
    case "Unexplained":
      return closed("did not open")
    case "TooLarge":
      // On a socket of its own, the task at fault gets its error and the others go on.
      return refused("brought a frame that is too large")
    case "Rejected":
      return forStream(name, statusError(closure.status, closure, now))
    case "Closed":
      return closure.code === 4401 ? statusError(401, {}, now) : closed(`closed with ${closure.code}`)
  }
}
