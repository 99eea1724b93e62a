// Reads what a server or the network did as a failure.
import { reasonOfStatus } from "./explain.js"
import { authFailure, Failure, transportFailure } from "./failure.js"

/** Seconds or an HTTP date, by RFC 9110. */
const parseRetryAfter = (header: string | undefined, date: number): number | undefined => {
  const text = header?.trim() ?? ""
  const millis = /^\d+(\.\d+)?$/.test(text)
    ? Number(text) * 1000
    : /^[A-Z][a-z]{2}/.test(text)
    ? Date.parse(text) - date
    : NaN
  return Number.isNaN(millis) ? undefined : Math.max(0, Math.ceil(millis))
}

/** What came with a status. */
export interface Said {
  readonly code?: string | undefined
  readonly message?: string | undefined
  readonly details?: unknown
  /** The `Retry-After` header. */
  readonly retryAfter?: string | undefined
}

/** The failure that an unwanted HTTP status stands for. `date` is the time, for a `Retry-After` that names one. */
export const statusFailure = (status: number, { code, details, message, retryAfter }: Said, date: number): Failure => {
  const saying = message ? `: ${message}` : ""
  if (status === 401) return authFailure("Rejected", `The server refused the credentials${saying}`, { code })
  // A browser shows every redirect as status 0, so it may be a move as well as a login portal.
  if (status === 0) return transportFailure("NotTheApi", "The server answered with a redirect", { status })
  // Login portals answer with a page or a temporary redirect.
  if (status < 400 && status !== 301 && status !== 308) {
    const kind = [302, 303, 307].includes(status) ? "a redirect, and " : ""
    return transportFailure("NotTheApi", `The answer (${status}) is ${kind}not from the API${saying}`)
  }
  return new Failure({
    _tag: "ServerError",
    reason: reasonOfStatus(status),
    status,
    code,
    description: message,
    details,
    retryAfter: parseRetryAfter(retryAfter, date)
  })
}

const aboutTheTask = ["TASK_NOT_FOUND", "TASK_OWNERSHIP_ERROR"]

/**
 * For WebSocket and SSE, a lasting refusal is taken as one of that transport alone, unless the API says it is about
 * the task. A proxy's 403 or a missing route must not end an observation that polling could serve.
 */
export const asRefusalOf = (transport: string, failure: Failure): Failure => {
  const { _tag, code = "", status } = failure.fields
  const lasting = _tag === "ServerError" && (!failure.retryable || status === 501)
  return lasting && status !== 410 && !aboutTheTask.includes(code)
    ? transportFailure("Refused", `${transport} was refused with ${status}`, { status, cause: failure })
    : failure
}
