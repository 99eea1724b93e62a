/** A source of answers. `Claude`, `ScriptedModel` and `AiModel` make one, and so does {@link fromText}. */
import * as Data from "effect/Data"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import { identity } from "effect/Function"
import * as Stream from "effect/Stream"
import type { Message, Usage } from "./Chat.js"
import { iterate, withSignal } from "./internal/iterate.js"

/** What a model is told of a tool. */
export interface ToolDescription {
  readonly name: string
  readonly description: string | undefined
  /** The JSON Schema of its input. */
  readonly jsonSchema: Readonly<Record<string, unknown>>
}

/** A model's wish to use a tool. */
export interface ToolCall {
  /** The provider's id for it. */
  readonly id: string
  readonly name: string
  readonly input: unknown
}

/** An earlier call for the same answer, and what its tools gave. */
export interface Round {
  readonly text: string
  readonly toolCalls: ReadonlyArray<ToolCall & { readonly output: unknown, readonly isError: boolean }>
  /** As in that call's `Finish`. After a deploy, it may come from another model. */
  readonly native?: unknown
}

/** What a model is asked. */
export interface Request {
  readonly messages: ReadonlyArray<Message>
  readonly system: string | undefined
  readonly tools?: ReadonlyArray<ToolDescription> | undefined
  /** They follow the messages. */
  readonly rounds?: ReadonlyArray<Round> | undefined
  /** Takes each piece of the model's reasoning. Absent if that is not shown. */
  readonly onReasoning?: ((piece: string) => Effect.Effect<void>) | undefined
}

/** Says that the call is over. A stream that ends without it has failed. */
export interface Finish {
  readonly stopReason: string
  readonly usage: Usage
  readonly toolCalls?: ReadonlyArray<ToolCall> | undefined
  /** JSON that the provider must get back with the tools' results, such as signed reasoning. No client sees it. */
  readonly native?: unknown
}

/** A piece of text, or the end. An empty string is a sign of life, which holds off the stall timeout. */
export type Part = string | Finish

/** One call for each run of `stream`. Retries, timeouts and limits are left to `ChatTask`. */
export interface Model<out R = never> {
  /** Goes into the result. */
  readonly name: string
  /** Interruption must abort the call. A `ModelError` or `TaskFailure` reaches the client; other errors are hidden. */
  readonly stream: (request: Request) => Stream.Stream<Part, unknown, R>
}

const remedies = {
  Unauthorized: "Check the API key on the server.",
  Rejected: "Check the conversation and the model's settings.",
  RateLimited: "Try again later.",
  Unavailable: "Try again later.",
  Stalled: "Try again.",
  Incomplete: "Try again."
}

/** A call failed. Its message goes to the client, so keep secrets out of `description`. */
export class ModelError extends Data.TaggedError("ModelError")<{
  /** `RateLimited` and `Unavailable` are retried while there is no text yet. */
  readonly reason: keyof typeof remedies
  readonly description: string
  /** What the user can do, in place of the reason's own advice. */
  readonly remedy?: string | undefined
  /** For the server's log only. */
  readonly detail?: string | undefined
  /** Whether to call again, if the provider has said so. It goes before the reason's own rule. */
  readonly retry?: boolean | undefined
  /** The least time before a retry. */
  readonly retryAfter?: Duration.Duration | undefined
}> {
  override get message(): string {
    return `${this.description.replace(/\.$/, "")}. ${this.remedy ?? remedies[this.reason]}`
  }
}

/**
 * A model from any Stream or AsyncIterable of text. The answer is whole when that ends. `signal` aborts when the text
 * is no longer wanted.
 *
 * @example
 * Model.fromText("shouter", async function*({ messages }) {
 *   yield messages.at(-1)!.content.toUpperCase()
 * })
 */
export const fromText = <R = never>(
  name: string,
  text: (request: Request, signal: AbortSignal) => Stream.Stream<string, unknown, R> | AsyncIterable<string>
): Model<R> => ({
  name,
  stream: (request) =>
    withSignal((signal) => {
      const source = text(request, signal)
      const pieces = Symbol.asyncIterator in source ? iterate(source, identity) : source
      return Stream.concat(
        Stream.map(pieces, (piece): Part => {
          if (typeof piece === "string") return piece
          throw new TypeError(`The model ${name} must give strings. Decode bytes with Stream.decodeText.`)
        }),
        Stream.succeed({ stopReason: "end_turn", usage: {} })
      )
    })
})
