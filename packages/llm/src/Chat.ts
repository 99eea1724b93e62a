/** What a chat task takes and gives. Client and server share it. */
import * as Schema from "effect/Schema"

/** The usual `taskType` of a chat task. */
export const taskType = "llm.chat"

/** A picture in a user's message. */
export interface Image {
  readonly mediaType: "image/png" | "image/jpeg" | "image/gif" | "image/webp"
  /** Its bytes, in base64. */
  readonly data: string
}

/** One turn of a conversation. The system prompt is the server's to set, so it is no role here. */
export interface Message {
  readonly role: "user" | "assistant"
  /** It may be empty only beside an image. */
  readonly content: string
  readonly images?: ReadonlyArray<Image> | undefined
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
  const image = Schema.Struct({
    mediaType: Schema.Literal("image/png", "image/jpeg", "image/gif", "image/webp"),
    data: Schema.String.pipe(Schema.filter((data) =>
      (data.length % 4 === 0 && /^[A-Za-z\d+/]+={0,2}$/.test(data)) || "Expected base64, with no data: prefix"
    ))
  })
  const message = Schema.Struct({
    role: Schema.Literal("user", "assistant"),
    content: Schema.String,
    images: Schema.optional(Schema.Array(image))
  }).pipe(Schema.filter(({ content, images = [], role }) =>
    images.length === 0
      ? content !== "" || "Expected content that is not empty"
      : role === "user" || "Only a user's message can have images"
  ))
  return Schema.Struct({
    messages: Schema.Array(message).pipe(Schema.minItems(1)),
    stream: Schema.optional(Schema.Boolean)
  })
})

/** A use of a tool, as the event `tool` tells it each time its state changes. */
export interface ToolUse {
  /** Unique within the answer. */
  readonly toolCallId: string
  readonly toolName: string
  readonly input: unknown
  /** A tool that is `Waiting` has not been approved yet. */
  readonly state: "Waiting" | "Running" | "Done" | "Failed" | "Rejected"
  /** What the model is told: the tool's result, or why there is none. */
  readonly output?: unknown
}

/** The Schema of the event `tool`. */
export const ToolUse: Schema.Schema<ToolUse> = /* @__PURE__ */ Schema.suspend(() =>
  Schema.Struct({
    toolCallId: Schema.String,
    toolName: Schema.String,
    input: Schema.Unknown,
    state: Schema.Literal("Waiting", "Running", "Done", "Failed", "Rejected"),
    output: Schema.optional(Schema.Unknown)
  })
)

/** The tokens that an answer took. A count is missing where the model gave none. */
export interface Usage {
  readonly inputTokens?: number | undefined
  readonly outputTokens?: number | undefined
}

/** The task's result. */
export interface Result {
  /** All deltas, joined. */
  readonly text: string
  /** In the words of the Messages API: `end_turn`, `max_tokens`, `refusal` and so on. Or `max_rounds`. */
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
