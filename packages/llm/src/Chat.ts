/** What a chat task takes and gives. Client and server share it. */
import * as Schema from "effect/Schema"

/** The usual `taskType` of a chat task. */
export const taskType = "llm.chat"

/** One turn of a conversation. The system prompt is the server's to set, so it is no role here. */
export interface Message {
  readonly role: "user" | "assistant"
  readonly content: string
}

/** The task's input. */
export type Input = {
  /** The whole conversation, oldest first. */
  readonly messages: ReadonlyArray<Message>
  /** With false, no deltas are sent and the text comes in the result. Default: true. */
  readonly stream?: boolean | undefined
}

/** The Schema of the input. */
export const Input: Schema.Schema<Input> = /* @__PURE__ */ Schema.suspend(() => {
  const message = Schema.Struct({ role: Schema.Literal("user", "assistant"), content: Schema.NonEmptyString })
  return Schema.Struct({
    messages: Schema.Array(message).pipe(Schema.minItems(1)),
    stream: Schema.optional(Schema.Boolean)
  })
})

/** The tokens that a call took. A count is missing where the model gave none. */
export interface Usage {
  readonly inputTokens?: number | undefined
  readonly outputTokens?: number | undefined
}

/** The task's result. */
export interface Result {
  /** All deltas, joined. */
  readonly text: string
  /** In the words of the Messages API: `end_turn`, `max_tokens`, `refusal` and so on. */
  readonly stopReason: string
  readonly usage: Usage
  /** The name of the model that answered. */
  readonly model: string
}

/**
 * The Schema of the result.
 *
 * @example
 * bridge.run({ taskType: Chat.taskType, input: { messages, stream: false } }, { schema: Chat.Result })
 */
export const Result: Schema.Schema<Result> = /* @__PURE__ */ Schema.suspend(() =>
  Schema.Struct({
    text: Schema.String,
    stopReason: Schema.String,
    usage: Schema.Struct({ inputTokens: Schema.optional(Schema.Number), outputTokens: Schema.optional(Schema.Number) }),
    model: Schema.String
  })
)
