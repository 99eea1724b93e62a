/** Gathers a handler's events and stores them in batches, so that an event costs a push and not a round trip. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Draft } from "../EventLog.js"
import { nextTurn } from "./realTime.js"

export interface Outbox {
  /** Takes the event at once, so call it inside an Effect. The result waits while too much is unstored. */
  readonly offer: (draft: Draft) => Effect.Effect<void>
  /** Waits until all that was offered so far is stored. */
  readonly flush: Effect.Effect<void>
}

/** In characters. */
const capacity = 256 * 1024

export const makeOutbox = (
  store: (drafts: ReadonlyArray<Draft>, serial: number) => Effect.Effect<void>
): Effect.Effect<Outbox, never, Scope.Scope> =>
  Effect.gen(function*() {
    const filled = Effect.unsafeMakeLatch()
    const room = Effect.unsafeMakeLatch(true)
    const turn = Effect.unsafeMakeSemaphore(1)
    let pending: Array<Draft> = []
    let size = 0
    let serial = 0
    let closed = false
    /** A batch stays here until it is stored, so that an interrupted flush loses nothing. */
    let sending: ReadonlyArray<Draft> | undefined

    const send = Effect.suspend(() =>
      sending === undefined ? Effect.void : Effect.map(store(sending, serial), () => sending = undefined))
    const take = Effect.sync(() => {
      if (pending.length > 0) sending = pending
      serial++
      pending = []
      size = 0
      filled.unsafeClose()
      room.unsafeOpen()
    })
    const flush = turn.withPermits(1)(Effect.all([send, take, send], { discard: true }))

    yield* Effect.addFinalizer(() => Effect.sync(() => {
      closed = true
      room.unsafeOpen()
    }))
    yield* filled.await.pipe(Effect.zipRight(nextTurn), Effect.zipRight(flush), Effect.forever, Effect.forkScoped)

    return {
      flush,
      offer: (draft) => {
        if (closed) return Effect.void
        if (pending.push(draft) === 1) filled.unsafeOpen()
        size += draft.length
        if (size < capacity) return Effect.void
        room.unsafeClose()
        return room.await
      }
    }
  })
