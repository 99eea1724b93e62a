// What a provider's refusal means. The rules for retries are those of Anthropic's SDK.
import * as Duration from "effect/Duration"
import { ModelError } from "../Model.js"

/** A status, or an error event that stands for one. */
export interface Refusal {
  readonly status: number
  readonly header?: (name: string) => string | null | undefined
  /** The provider's words, without the key. */
  readonly said?: string | undefined
  /** Words that may quote the key. They are read, and not passed on. */
  readonly unchecked?: string | undefined
}

const reasonOf = (status: number): ModelError["reason"] => {
  if (status === 401 || status === 403) return "Unauthorized"
  if (status === 429) return "RateLimited"
  return status === 408 || status === 409 || status >= 500 ? "Unavailable" : "Rejected"
}

/** `Retry-After` is seconds or an HTTP date, by RFC 9110. */
const waitOf = ({ header }: Refusal, now: number): Duration.Duration | undefined => {
  const text = header?.("retry-after") ?? ""
  const millis = Number.parseFloat(header?.("retry-after-ms") ?? "") ||
    (/^[a-z]/i.test(text) ? Date.parse(text) - now : Number.parseFloat(text) * 1000)
  return Number.isNaN(millis) ? undefined : Duration.millis(Math.max(0, millis))
}

const budgetWords = /credit balance|reached your .{0,40}usage limit|spend(ing)? (limit|cap)/i

/** An account at its limit gets the same status and type as a bad request, so only the words tell them apart. */
const isOverBudget = ({ said, status, unchecked }: Refusal): boolean =>
  status === 402 || (status < 500 && budgetWords.test(said ?? unchecked ?? ""))

/** `what` happened, in words for the user. */
export const refused = (what: string, refusal: Refusal, now = 0): ModelError => {
  const { header, said, status } = refusal
  const requestId = header?.("request-id")?.match(/^req_\w{1,64}$/)?.[0]
  const words = said ? `${what}: ${said}` : what
  if (isOverBudget(refusal)) {
    return new ModelError({
      reason: "Unauthorized",
      description: "The server's account with the model's provider has reached its spending limit",
      remedy: "Tell the server's operator.",
      detail: [words, requestId].filter(Boolean).join(" ")
    })
  }
  const verdict = header?.("x-should-retry")
  return new ModelError({
    reason: reasonOf(status),
    // Providers quote a part of a key that they refuse.
    description: status === 401 ? "The model's provider refused the API key (401)" : words,
    remedy: status === 404 || status < 400 ? "Check the model's id and URL on the server." : undefined,
    detail: requestId,
    retry: verdict === "true" || verdict === "false" ? verdict === "true" : undefined,
    retryAfter: waitOf(refusal, now)
  })
}

export const statusError = (refusal: Refusal, now: number): ModelError =>
  refused(`The model's provider answered ${refusal.status}`, refusal, now)

/** The system's code, such as `ENOTFOUND`, is all that is kept of a cause: the rest can hold the request. */
const codeOf = (error: unknown, depth = 0): string | undefined => {
  const { cause, code } = Object(error) as { readonly cause?: unknown, readonly code?: unknown }
  if (typeof code === "string" && /^[A-Z_\d]+$/.test(code)) return code
  return depth < 5 ? codeOf(cause, depth + 1) : undefined
}

export const unreachable = (cause: unknown): ModelError =>
  new ModelError({
    reason: "Unavailable",
    description: "The model's provider could not be reached",
    detail: codeOf(cause)
  })

export const incomplete = (description: string): ModelError => new ModelError({ reason: "Incomplete", description })
