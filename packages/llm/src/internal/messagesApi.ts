// Reads the events of a streamed Messages API response. What it does not know, it takes as a sign of life.
import type { Usage } from "../Chat.js"
import type { Finish, ModelError, Part } from "../Model.js"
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

type Read = Part | { readonly reasoning: string } | ModelError

/** The field of its block that each type of delta adds to. */
const deltaFields = new Map<unknown, string>([
  ["text_delta", "text"],
  ["thinking_delta", "thinking"],
  ["signature_delta", "signature"],
  ["input_json_delta", "partial_json"]
])

/** The API wants the blocks back as it gave them, but refuses an empty text. */
const withToolCalls = (finish: Finish, blocks: Iterable<Fields>): Finish | ModelError => {
  const content = [...blocks].filter((block) => block.text !== "").map(({ partial_json: json, ...block }) =>
    text(json) ? { ...block, input: parse(json as string) } : block
  ) as Array<Fields>
  const calls = content.filter(({ type }) => type === "tool_use")
  if (calls.some(({ id, input, name }) => !text(id) || !text(name) || input === undefined)) {
    return incomplete("The model sent a broken call of a tool")
  }
  const toolCalls = calls.map(({ id, input, name }) => ({ id: id as string, name: name as string, input }))
  return { ...finish, toolCalls, native: { claude: content } }
}

/** Makes the reader of one response. */
export const makeReader = (key: string): (event: { event: string | null, data: string }) => Read => {
  const blocks = new Map<unknown, Record<string, unknown>>()
  let stopReason = "unknown"
  let usage: Usage = {}
  // The counts are running totals.
  const note = ({ input_tokens, output_tokens }: Fields): void => {
    usage = {
      inputTokens: count(input_tokens) ?? usage.inputTokens,
      outputTokens: count(output_tokens) ?? usage.outputTokens
    }
  }

  const add = (index: unknown, delta: Fields): Read => {
    const field = deltaFields.get(delta.type)
    if (field === undefined) return ""
    const piece = text(delta[field])
    if (piece === undefined) return incomplete(`The model sent a ${field} delta with no ${field}`)
    const block = blocks.get(index) ?? {}
    block[field] = (text(block[field]) ?? "") + piece
    return field === "text" ? piece : field === "thinking" ? { reasoning: piece } : ""
  }

  return ({ data, event }) => {
    const parsed = parse(data)
    const type = event ?? text(parsed?.type) ?? ""
    if (parsed === undefined && essential.includes(type)) return incomplete(`The model sent a broken ${type} event`)
    const body = parsed ?? {}
    switch (type) {
      case "content_block_delta":
        return add(body.index, fields(body.delta))
      case "content_block_start":
        blocks.set(body.index, { ...fields(body.content_block) })
        return fields(body.content_block).type === "text" ? text(fields(body.content_block).text) ?? "" : ""
      case "message_start":
        note(fields(fields(body.message).usage))
        return ""
      case "message_delta":
        note(fields(body.usage))
        stopReason = text(fields(body.delta).stop_reason) ?? stopReason
        return ""
      case "message_stop":
        // With any other reason, such as the length limit, a call may be cut short.
        if (stopReason !== "tool_use") return { stopReason, usage }
        return withToolCalls({ stopReason, usage }, blocks.values())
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
