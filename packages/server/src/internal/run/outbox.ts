/** Gathers a handler's events and stores them in batches, so that an event costs a push and not a round trip. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Draft, Entry } from "../../EventLog.js"
import { nextTurn } from "../realTime.js"

export interface Outbox {
  /** Takes the event at once, so call it inside an Effect. The result waits while too much is unstored. */
  readonly offer: (draft: Draft, progress?: string) => Effect.Effect<void>
  /** Takes a journal entry at once. It is never stored before the events that were offered before it. */
  readonly note: (entry: Entry) => void
  /** Waits until all that was offered so far is stored. */
  readonly flush: Effect.Effect<void>
}

export interface Batch {
  readonly serial: number
  readonly drafts: Array<Draft>
  readonly entries: Array<Entry>
  /** The payload of the last `TASK_PROGRESS` among the drafts. */
  progress?: string | undefined
}

/** In characters. */
const capacity = 256 * 1024

export const makeOutbox = (store: (batch: Batch) => Effect.Effect<void>): Effect.Effect<Outbox, never, Scope.Scope> =>
  Effect.gen(function*() {
    const filled = Effect.unsafeMakeLatch()
    const room = Effect.unsafeMakeLatch(true)
    const turn = Effect.unsafeMakeSemaphore(1)
    let pending: Batch = { serial: 1, drafts: [], entries: [] }
    let size = 0
    let closed = false
    /** A batch stays here until it is stored, so that an interrupted flush loses nothing. */
    let sending: Batch | undefined

    const send = Effect.suspend(() =>
      sending === undefined ? Effect.void : Effect.map(store(sending), () => sending = undefined))
    const take = Effect.sync(() => {
      if (size === 0) return
      sending = pending
      pending = { serial: pending.serial + 1, drafts: [], entries: [] }
      size = 0
      filled.unsafeClose()
      room.unsafeOpen()
    })
    const flush = turn.withPermits(1)(Effect.all([send, take, send], { discard: true }))
    const grow = (by: number): void => {
      if (size === 0) filled.unsafeOpen()
      size += by
    }

    yield* Effect.addFinalizer(() => Effect.sync(() => {
      closed = true
      room.unsafeOpen()
    }))
    yield* filled.await.pipe(Effect.zipRight(nextTurn), Effect.zipRight(flush), Effect.forever, Effect.forkScoped)

    return {
      flush,
      note: (entry) => {
        pending.entries.push(entry)
        grow(entry[1].length)
      },
      offer: (draft, progress) => {
        if (closed) return Effect.void
        pending.drafts.push(draft)
        if (progress !== undefined) pending.progress = progress
        grow(draft.length)
        if (size < capacity) return Effect.void
        room.unsafeClose()
        return room.await
      }
    }
  })
