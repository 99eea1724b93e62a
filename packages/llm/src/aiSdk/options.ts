// The types of `aiChatTask`. They name neither Effect nor `ai`, so they fit either server and every version of the SDK.

/** Fits where a `UIMessage` is wanted. To see all kinds of parts, name your own type: `aiChatTask<UIMessage>(…)`. */
export interface AiChatMessage {
  id: string
  role: "system" | "user" | "assistant"
  metadata?: unknown
  parts: Array<{ type: "text", text: string } | { type: "step-start" }>
}

/** What `stream` is asked. All but `signal`, `owner` and `taskId` comes from the client. */
export interface AiChatRequest<Message = AiChatMessage> {
  readonly chatId: string
  /** After an approval or a crash, the last one is the answer so far. */
  readonly messages: Array<Message>
  /** Aborts when the answer is stopped, or moves to another node. Give it to the model's call. */
  readonly signal: AbortSignal
  /** The `body` of the transport and of `sendMessage`. */
  readonly body: Readonly<Record<string, unknown>>
  /** Who asks, as the authenticator named them. */
  readonly owner: string
  readonly taskId: string
}

/** An answer that is over. */
export interface AiChatEnding<Message = AiChatMessage> {
  readonly chatId: string
  /** The answer, as far as it got. */
  readonly message: Message
  readonly status: "completed" | "stopped" | "failed"
  readonly owner: string
  readonly taskId: string
}

type Chunks = AsyncIterable<{ readonly type: string }> | ReadableStream<{ readonly type: string }>

/** Only `stream` is needed. Times are in milliseconds. */
export interface AiChatOptions<Message = AiChatMessage> {
  /** Gives a UI message stream, such as that of `streamText(…).toUIMessageStream()` or of an agent. */
  readonly stream: (request: AiChatRequest<Message>) => Chunks | PromiseLike<Chunks>
  /** Gets each answer to save, with or without a browser. It may be called again, so save by the message's id. */
  readonly onFinish?: ((ending: AiChatEnding<Message>) => unknown) | undefined
  /** The `taskType` that clients name. Default: `ai.chat`. */
  readonly type?: string | undefined
  /** How many answers are written at once on one node. The others stay in the queue. No limit by default. */
  readonly concurrency?: number | undefined
  /** The least time between two deltas. With 0, each is an event. Default: 5. */
  readonly coalesce?: number | undefined
  /** An approval that nobody gives within this time fails the answer. Default: 24 hours. */
  readonly approvalTimeout?: number | undefined
}
