// The app's stream. It is opened when its first chunk is wanted, and may be read by several steps in turn.
import type { AiChunk } from "@effect-taskbridge/core"
import * as Effect from "effect/Effect"
import { constVoid, identity } from "effect/Function"
import * as Predicate from "effect/Predicate"
import type * as Scope from "effect/Scope"

export interface Source {
  /** The next chunk, which stays the next until `advance`. Nothing at the end, after which a new stream is opened. */
  readonly peek: Effect.Effect<AiChunk | undefined, unknown>
  readonly advance: () => void
}

const iterator = (stream: unknown): AsyncIterator<unknown> => {
  if (Predicate.hasProperty(stream, Symbol.asyncIterator)) {
    return (stream as AsyncIterable<unknown>)[Symbol.asyncIterator]()
  }
  throw new TypeError("stream must give a UI message stream, such as streamText(…).toUIMessageStream().")
}

/** Through JSON, as in the SDK's own response. */
const toChunk = (value: unknown): AiChunk => {
  if (Predicate.hasProperty(value, "type") && Predicate.isString(value.type)) {
    return JSON.parse(JSON.stringify(value)) as AiChunk
  }
  throw new TypeError("stream must give the chunks of a UI message stream, and not text or bytes.")
}

/** The stream that is open when the scope closes is aborted. */
export const makeSource = (open: (signal: AbortSignal) => unknown): Effect.Effect<Source, never, Scope.Scope> =>
  Effect.suspend(() => {
    let current: { readonly controller: AbortController, readonly chunks: Promise<AsyncIterator<unknown>> } | undefined
    let next: Promise<AiChunk | undefined> | undefined

    const read = async (): Promise<AiChunk | undefined> => {
      if (current === undefined) {
        const controller = new AbortController()
        current = { controller, chunks: Promise.resolve(controller.signal).then(open).then(iterator) }
      }
      const { done, value } = await (await current.chunks).next()
      if (!done) return toChunk(value)
      current = undefined
      return undefined
    }
    const abort = Effect.sync(() => {
      current?.controller.abort()
      current?.chunks.then((chunks) => chunks.return?.()).catch(constVoid)
    })

    return Effect.as(Effect.addFinalizer(() => abort), {
      peek: Effect.tryPromise({ try: () => next ??= read(), catch: identity }),
      advance: () => void (next = undefined)
    })
  })
