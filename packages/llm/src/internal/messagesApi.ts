// Reads the events of a streamed Messages API response. What it does not know, it takes as a sign of life.
import type { Usage } from "../Chat.js"
import type { ModelError, Part } from "../Model.js"
import { incomplete, refused } from "./status.js"

type Fields = Readonly<Record<string, unknown>>

const fields = (value: unknown): Fields => Object(value) as Fields
const text = (value: unknown): string | undefined => typeof value === "string" ? value : undefined
const count = (value: unknown): number | undefined => typeof value === "number" ? value : undefined

const parse = (data: string): Fields | undefined => {
  try {
    return fields(JSON.parse(data))
  } catch {
    return undefined
  }
}

/** The status that an `error` event of each type stands for. Any other counts as a fault of the server. */
const statuses = new Map<unknown, number>([
  ["invalid_request_error", 400],
  ["authentication_error", 401],
  ["billing_error", 402],
  ["permission_error", 403],
  ["not_found_error", 404],
  ["request_too_large", 413],
  ["rate_limit_error", 429]
])

/** To pass over one of these would lose a part of the answer. */
const essential = ["message_start", "content_block_start", "content_block_delta", "message_delta"]

/** The provider's own words in an error body or event, cut short and without the key. */
export const wordsOf = (body: unknown, key: string): string | undefined =>
  text(fields(fields(body).error).message)?.replaceAll(key, "<redacted>").slice(0, 500)

/** Makes the reader of one response. */
export const makeReader = (key: string): (event: { event: string | null, data: string }) => Part | ModelError => {
  let stopReason = "unknown"
  let usage: Usage = {}
  // The counts are running totals.
  const note = ({ input_tokens, output_tokens }: Fields): void => {
    usage = {
      inputTokens: count(input_tokens) ?? usage.inputTokens,
      outputTokens: count(output_tokens) ?? usage.outputTokens
    }
  }

  return ({ data, event }) => {
    const parsed = parse(data)
    const type = event ?? text(parsed?.type) ?? ""
    if (parsed === undefined && essential.includes(type)) return incomplete(`The model sent a broken ${type} event`)
    const body = parsed ?? {}
    switch (type) {
      case "content_block_delta":
        return fields(body.delta).type === "text_delta"
          ? text(fields(body.delta).text) ?? incomplete("The model sent a text delta with no text")
          : ""
      case "content_block_start":
        return fields(body.content_block).type === "text" ? text(fields(body.content_block).text) ?? "" : ""
      case "message_start":
        note(fields(fields(body.message).usage))
        return ""
      case "message_delta":
        note(fields(body.usage))
        stopReason = text(fields(body.delta).stop_reason) ?? stopReason
        return ""
      case "message_stop":
        return { stopReason, usage }
      case "error":
        return refused("The model broke off", {
          status: statuses.get(fields(body.error).type) ?? 500,
          said: wordsOf(body, key) ?? "its provider gave no reason"
        })
      default:
        return ""
    }
  }
}
