// What a provider's HTTP status means.
import * as Duration from "effect/Duration"
import { ModelError } from "../Model.js"

export const reasonOf = (status: number): ModelError["reason"] => {
  if (status === 401 || status === 403) return "Unauthorized"
  if (status === 429) return "RateLimited"
  return status === 408 || status >= 500 ? "Unavailable" : "Rejected"
}

/** Seconds or an HTTP date, by RFC 9110. */
const waitOf = (header: string, now: number): Duration.Duration | undefined => {
  const millis = /^[a-z]/i.test(header) ? Date.parse(header) - now : Number.parseFloat(header) * 1000
  return Number.isNaN(millis) ? undefined : Duration.millis(Math.max(0, millis))
}

export const statusError = (
  { retryAfter, said, status }: { status: number, retryAfter: string | null | undefined, said?: string | undefined },
  now: number
): ModelError =>
  new ModelError({
    reason: reasonOf(status),
    // Providers quote a part of a key that they refuse.
    description: status === 401
      ? "The model's provider refused the API key (401)"
      : `The model's provider answered ${status}${said ? `: ${said}` : ""}`,
    retryAfter: waitOf(retryAfter ?? "", now)
  })

export const unreachable = (): ModelError =>
  new ModelError({ reason: "Unavailable", description: "The model's provider could not be reached" })

export const incomplete = (description: string): ModelError => new ModelError({ reason: "Incomplete", description })
