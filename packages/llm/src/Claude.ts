/** Claude, through the Messages API. It needs the package `@anthropic-ai/sdk`, which is loaded by {@link make}. */
import * as Clock from "effect/Clock"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import * as Stream from "effect/Stream"
import { iterate, withSignal } from "./internal/iterate.js"
import { makeReader, wordsOf } from "./internal/messagesApi.js"
import { conversationOf } from "./internal/messagesRequest.js"
import { incomplete, statusError, unreachable } from "./internal/status.js"
import { type Model, ModelError } from "./Model.js"

/** Which model to call, and where. The SDK's `ANTHROPIC_*` variables have no effect. */
export interface Options {
  readonly apiKey: Redacted.Redacted
  /** The model's id, as its provider lists it. */
  readonly model: string
  /** What comes before `/v1/messages`. Default: `https://api.anthropic.com`. */
  readonly url?: string | undefined
  /** The longest answer, in tokens. Default: 4,096. */
  readonly maxTokens?: number | undefined
  /** Has the model reason first: as much as it sees fit, or within so many of its `maxTokens`. Off by default. */
  readonly thinking?: "adaptive" | number | undefined
}

/** An option is wrong, or the SDK is missing. Nothing was sent. */
export class SetupError extends Data.TaggedError("SetupError")<{ readonly message: string }> {}

const isBase = (url: string): boolean => {
  if (!URL.canParse(url)) return false
  const { hash, password, protocol, search, username } = new URL(url)
  return /^https?:$/.test(protocol) && hash + password + search + username === ""
}

/** No message quotes a value: a key may have been put in the wrong place. */
const flawOf = (key: string, { model, thinking }: Options, url: string, maxTokens: number): string | undefined => {
  if (!/^[\x21-\x7e]+$/.test(key)) return "The API key must be one word of printable ASCII."
  if (model.trim() === "") return "The model's id must not be empty."
  if (!isBase(url)) return "The model's URL must begin with http:// or https://, and have no credentials or query."
  if (!Number.isInteger(maxTokens) || maxTokens < 1) return "maxTokens must be a whole number, at least 1."
  if (thinking === undefined || thinking === "adaptive") return undefined
  return Number.isInteger(thinking) && thinking >= 1024 && thinking < maxTokens
    ? undefined
    : "thinking must be \"adaptive\", or a whole number from 1,024 to below maxTokens."
}

/**
 * The SDK adds the headers of `ANTHROPIC_CUSTOM_HEADERS` whatever its options say, and `fetch` would carry the key
 * along a redirect to any origin. So the headers are set here, and no redirect is followed.
 */
const confinedFetch = (key: string): typeof fetch => {
  // Node loads its HTTP client at the first use of `Headers`, which spares the first answer that wait.
  const headers = new Headers({
    "anthropic-version": "2023-06-01",
    "content-type": "application/json",
    "x-api-key": key
  })
  return (url, init) => fetch(url, { ...init, headers, redirect: "manual" })
}

const loadSdk = Effect.tryPromise({
  try: () => Promise.all([import("@anthropic-ai/sdk"), import("@anthropic-ai/sdk/core/streaming")]),
  catch: () => new SetupError({ message: "Claude needs its SDK: npm install @anthropic-ai/sdk@1" })
})

/**
 * Checks the options and gives the model. It sends nothing until a task runs.
 *
 * @example
 * Effect.gen(function*() {
 *   const model = yield* Claude.make({ apiKey: yield* Config.redacted("MY_KEY"), model: "claude-haiku-4-5" })
 *   return ChatTask.make({ model })
 * })
 */
export const make = (options: Options): Effect.Effect<Model, SetupError> =>
  Effect.gen(function*() {
    const { maxTokens = 4096, model, thinking, url = "https://api.anthropic.com" } = options
    const key = Redacted.value(options.apiKey).trim()
    const flaw = flawOf(key, options, url, maxTokens)
    if (flaw !== undefined) return yield* new SetupError({ message: flaw })

    const [{ Anthropic, APIError }, { Stream: { rawEvents } }] = yield* loadSdk
    // Each option that is left out would be looked up in the environment.
    const client = new Anthropic({
      apiKey: key,
      baseURL: url,
      webhookKey: null,
      logLevel: "off",
      openTelemetry: false,
      maxRetries: 0,
      streamIdleTimeout: null,
      fetch: confinedFetch(key)
    })

    // The SDK's errors hold the response as it came, so none is kept as a cause.
    const explain = (error: unknown, now: number): ModelError => {
      if (!(error instanceof APIError) || error.status === undefined) return unreachable(error)
      const header = (name: string) => error.headers?.get(name)
      return statusError({ status: error.status, header, said: wordsOf(error.error, key) }, now)
    }

    const settings = {
      model,
      max_tokens: maxTokens,
      ...thinking === "adaptive" && { thinking: { type: "adaptive", display: "summarized" } as const },
      ...typeof thinking === "number" && { thinking: { type: "enabled", budget_tokens: thinking } as const }
    }

    const stream: Model["stream"] = (request) =>
      withSignal((signal) => {
        const body = { ...settings, ...conversationOf(request) }
        const read = makeReader(key)
        return Effect.tryPromise(() => client.messages.create({ ...body, stream: true }, { signal }).asResponse()).pipe(
          Effect.catchAll(({ error }) => Effect.flatMap(Clock.currentTimeMillis, (now) => explain(error, now))),
          // The SDK's own iterator hides pings, by which a slow model is told from a dead one.
          Effect.map((response) => iterate(rawEvents(response), () => incomplete("The link to the model broke"))),
          Stream.unwrap,
          Stream.mapEffect((event) => {
            const part = read(event)
            if (part instanceof ModelError) return Effect.fail(part)
            if (typeof part === "string" || !("reasoning" in part)) return Effect.succeed(part)
            return Effect.as(request.onReasoning?.(part.reasoning) ?? Effect.void, "")
          })
        )
      })
    return { name: model, stream }
  })
