// Turns what a server or the network did into an error.
import * as Duration from "effect/Duration"
import * as Predicate from "effect/Predicate"
import { AuthError, DecodeError, ServerError, type TaskBridgeError, TransportError } from "../../TaskBridgeError.js"
import type { Target } from "../../Transport.js"

/** Seconds or an HTTP date, by RFC 9110. */
const parseRetryAfter = (header: string | undefined, now: number): Duration.Duration | undefined => {
  const text = header?.trim() ?? ""
  const millis = /^\d+(\.\d+)?$/.test(text)
    ? Number(text) * 1000
    : /^[A-Z][a-z]{2}/.test(text)
    ? Date.parse(text) - now
    : NaN
  return Number.isNaN(millis) ? undefined : Duration.millis(Math.max(0, Math.ceil(millis)))
}

interface Said {
  readonly code?: string | undefined
  readonly message?: string | undefined
  readonly details?: unknown
  readonly retryAfter?: string | undefined
}

export const statusError = (
  status: number,
  { code, details, message, retryAfter }: Said,
  now: number
): TaskBridgeError => {
  const saying = message ? `: ${message}` : ""
  if (status === 401) {
    return new AuthError({ reason: "Rejected", code, description: `The server refused the credentials${saying}` })
  }
  // Login portals answer with a page or a temporary redirect. A browser shows a redirect as status 0.
  if (status < 400 && status !== 301 && status !== 308) {
    return new TransportError({
      reason: "NotTheApi",
      description: `The answer (${status}) is not from the API${saying}`
    })
  }
  return new ServerError({ status, code, description: message, details, retryAfter: parseRetryAfter(retryAfter, now) })
}

const aboutTheTask = ["TASK_NOT_FOUND", "TASK_OWNERSHIP_ERROR"]

/**
 * For WebSocket and SSE, a lasting refusal is taken as one of that transport alone, unless the API says it is about
 * the task. A proxy's 403 or a missing route must not end an observation that polling could serve.
 */
export const forStream = (transport: string, error: TaskBridgeError): TaskBridgeError =>
  error._tag === "ServerError" && (!error.retryable || error.status === 501) && error.status !== 410 &&
    !aboutTheTask.includes(error.code ?? "")
    ? new TransportError({
      reason: "Refused",
      status: error.status,
      description: `${transport} was refused with ${error.status}`,
      cause: error
    })
    : error

const innermost = (cause: unknown, depth = 0): string =>
  depth < 4 && Predicate.hasProperty(cause, "cause") && cause.cause ?
    innermost(cause.cause, depth + 1)
    : Predicate.hasProperty(cause, "message") && cause.message ?
    String(cause.message)
    : Predicate.hasProperty(cause, "code") ?
    String(cause.code)
    : "no cause given"

export const networkError = (target: Target, cause: unknown): TransportError =>
  new TransportError({
    reason: "Network",
    description: `The connection to ${new URL(target.url("start")).host} failed: ${target.scrub(innermost(cause))}`,
    cause
  })

export const tooLarge = (maxEventBytes: number): DecodeError =>
  new DecodeError({ reason: "TooLarge", description: `An event is larger than ${maxEventBytes} bytes` })

/** Whether a text takes more than `limit` bytes in UTF-8. Only a long one needs to be measured. */
export const exceeds = (text: string, limit: number): boolean =>
  text.length * 3 > limit && (text.length > limit || new TextEncoder().encode(text).length > limit)
