/** Gathers a handler's events and stores them in batches, so that an event costs a push and not a round trip. */
import * as Effect from "effect/Effect"
import type { Draft, Entry } from "../../EventLog.js"
import type { Timers } from "../realTime.js"

export interface Outbox {
  /** Takes the event at once, so call it inside an Effect. The result waits while too much is unstored. */
  readonly offer: (draft: Draft, progress?: string) => Effect.Effect<void>
  /** Takes a journal entry at once. It is never stored before the events that were offered before it. */
  readonly note: (entry: Entry) => void
  /** Waits until all that was offered so far is stored. */
  readonly flush: Effect.Effect<void>
  readonly isEmpty: () => boolean
  /** From now on it drops what is offered. */
  readonly close: () => void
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

/** `inBackground` runs the loop that stores, which a handler that has ended by the next turn never needs. */
export const makeOutbox = (
  store: (batch: Batch) => Effect.Effect<void>,
  timers: Timers,
  inBackground: (loop: Effect.Effect<void>) => void
): Outbox => {
  const due = Effect.unsafeMakeLatch()
  const room = Effect.unsafeMakeLatch(true)
  const turn = Effect.unsafeMakeSemaphore(1).withPermits(1)
  let looping = false
  let pending: Batch = { serial: 1, drafts: [], entries: [] }
  let size = 0
  let closed = false
  /** A batch stays here until it is stored, so that an interrupted flush loses nothing. */
  let sending: Batch | undefined

  const send = Effect.suspend(() =>
    sending === undefined ? Effect.void : Effect.map(store(sending), () => sending = undefined))
  const takeAndSend = (): Effect.Effect<void> => {
    due.unsafeClose()
    if (size === 0) return Effect.void
    sending = pending
    pending = { serial: pending.serial + 1, drafts: [], entries: [] }
    size = 0
    room.unsafeOpen()
    return send
  }
  const isEmpty = (): boolean => size === 0 && sending === undefined
  const drain = turn(Effect.suspend(() => sending === undefined ? takeAndSend() : Effect.flatMap(send, takeAndSend)))
  const loop: Effect.Effect<void> = Effect.flatMap(drain, () => Effect.flatMap(due.await, () => loop))
  const onTurn = (): void => {
    if (size === 0 || closed) return
    if (looping) return due.unsafeOpen()
    looping = true
    inBackground(loop)
  }
  const grow = (by: number): void => {
    if (size === 0) timers.nextTurn(onTurn)
    size += by
  }

  return {
    flush: Effect.suspend(() => isEmpty() ? Effect.void : drain),
    isEmpty,
    close: () => {
      closed = true
      room.unsafeOpen()
    },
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
}
