// Gathers a model's pieces into deltas that are worth an event.
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"

export interface Writer<Part extends string> {
  /** Only pieces of one part, such as the text or the reasoning, are joined. */
  readonly write: (part: Part, piece: string) => Effect.Effect<void>
  /** Sends what is held, but for half a character at its end. */
  readonly flush: Effect.Effect<void>
  /** Sends all that is held. */
  readonly end: Effect.Effect<void>
}

/** In UTF-16 code units. */
const largestDelta = 16_384

/** Where the next delta ends: within `largestDelta`, and never after the first half of a surrogate pair. */
const cut = (held: string): number => {
  const end = Math.min(held.length, largestDelta)
  return (held.charCodeAt(end - 1) & 0xfc00) === 0xd800 ? end - 1 : end
}

/**
 * A piece that comes after a quiet spell goes out at once. Those that follow within `window` milliseconds go together
 * at its end. With no window, nothing goes out until a flush.
 */
export const makeWriter = <Part extends string>(
  send: (part: Part, delta: string) => Effect.Effect<void>,
  window: number | undefined
): Effect.Effect<Writer<Part>, never, Scope.Scope> =>
  Effect.gen(function*() {
    let current: Part | undefined
    let held = ""
    let windowOpen = false
    const opened = Effect.unsafeMakeLatch()
    const inTurn = Effect.unsafeMakeSemaphore(1).withPermits(1)

    const sendUpTo = (end: number) => {
      const delta = held.slice(0, end)
      held = held.slice(end)
      return send(current!, delta)
    }
    const flush = inTurn(Effect.gen(function*() {
      while (cut(held) > 0) yield* sendUpTo(cut(held))
    }))

    yield* Effect.gen(function*() {
      yield* opened.await
      opened.unsafeClose()
      while (true) {
        yield* Effect.sleep(window ?? 0)
        if (cut(held) === 0) break
        yield* flush
      }
      windowOpen = false
    }).pipe(Effect.forever, Effect.forkScoped)

    const end = Effect.zipRight(flush, Effect.suspend(() => held === "" ? Effect.void : sendUpTo(held.length)))
    const write: Writer<Part>["write"] = (part, piece) =>
      Effect.suspend(() => {
        if (piece === "") return Effect.void
        if (part !== current && held !== "") return Effect.zipRight(end, write(part, piece))
        current = part
        held += piece
        if (window === undefined) return Effect.void
        if (window === 0 || held.length >= largestDelta) return flush
        if (windowOpen || cut(held) === 0) return Effect.void
        windowOpen = true
        return Effect.zipRight(flush, opened.open)
      })

    return { write, flush, end }
  })
