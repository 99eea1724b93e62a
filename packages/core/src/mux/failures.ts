// What the endings of a multiplexed socket mean. They reach every subscription, so none may speak of one task.
import { networkFailure, type Target } from "../calls/address.js"
import { Failure, tooLarge, transportFailure } from "../errors/failure.js"
import { asRefusalOf, type Said, statusFailure } from "../errors/status.js"
import type { Closure } from "../transports/network.js"
import { type ServerFrame, tokenCodes } from "../wire/muxFrames.js"

type Frame<Type> = Extract<ServerFrame, { readonly type: Type }>

const name = "The multiplexed socket"

const said = (target: Target, frame: Frame<"connection.error" | "subscription.error">): Said => ({
  code: String(frame.code),
  message: target.scrub(frame.message),
  retryAfter: typeof frame.retryAfter === "number" ? String(frame.retryAfter) : undefined
})

export const refused = (why: string, cause?: unknown): Failure =>
  transportFailure("Refused", `${name} ${why}`, { cause })

export const silent = (established: boolean, millis: number): Failure =>
  transportFailure(established ? "Timeout" : "Mute", `${name} was silent for ${millis / 1000} s`)

export const unanswered = (): Failure => transportFailure("Mute", `${name} did not answer the subscription`)

export const closed = (why: string): Failure => transportFailure("Closed", `${name} ${why}`)

export const fromConnectionError = (target: Target, frame: Frame<"connection.error">): Failure => {
  const words = said(target, frame)
  if (frame.unrecoverable === true) {
    const { code, message: description } = words
    return new Failure({ _tag: "ServerError", reason: "Forbidden", status: 403, code, description })
  }
  const aboutToken = Object.values<number>(tokenCodes).includes(frame.code)
  return asRefusalOf(name, statusFailure(aboutToken ? 401 : frame.code >= 400 ? frame.code : 503, words, 0))
}

export const fromSubscriptionError = (
  target: Target,
  frame: Frame<"subscription.error">,
  maxEventBytes: number
): Failure =>
  frame.code === "EVENT_TOO_LARGE" ? tooLarge(maxEventBytes) : statusFailure(frame.status, said(target, frame), 0)

export const fromClosure = (target: Target, closure: Closure, date: number): Failure => {
  switch (closure._tag) {
    case "Failed":
      return networkFailure(target, closure.cause)
    case "Unexplained":
      return closed("did not open")
    case "TooLarge":
      // On a socket of its own, the task at fault gets its error and the others go on.
      return refused("brought a frame that is too large")
    case "Rejected":
      return asRefusalOf(name, statusFailure(closure.status, closure, date))
    case "Closed":
      return closure.code === 4401 ? statusFailure(401, {}, date) : closed(`closed with ${closure.code}`)
  }
}
