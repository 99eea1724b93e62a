/** Gathers a handler's events and stores them in batches, so that an event costs a push and not a round trip. */
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import type { Draft, Entry } from "../../EventLog.js"

export interface Outbox {
  /** Takes the event at once, so call it inside an Effect. The result waits while too much is unstored. */
  readonly offer: (draft: Draft, progress?: string) => Effect.Effect<void>
  /** Takes a journal entry at once. It is never stored before the events that were offered before it. */
  readonly note: (entry: Entry) => void
  /** Waits until all that was offered so far is stored. */
  readonly flush: Effect.Effect<void>
  readonly isEmpty: () => boolean
  /** If what waits is a few events, gives them to the caller to store after a flush, and closes. */
  readonly takeFew: () => Batch | undefined
  /** Has what waits stored in the background. */
  readonly sendSoon: () => void
  /** Gives what waits to the caller to store, if it is a few events and next in line. Else it is sent soon. */
  readonly lend: () => Batch | undefined
  /** Ends a loan. A batch that may not be stored is sent again. */
  readonly takeBack: (isStored: boolean) => void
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
const few = 2048

/**
 * `onFirst` is told when something begins to wait, and must call `sendSoon` or `lend` in a later turn of the event
 * loop. `helper` runs the loop that stores, which most runs never need.
 */
export const makeOutbox = (
  store: (batch: Batch) => Effect.Effect<void>,
  onFirst: () => void,
  helper: (loop: Effect.Effect<void>) => () => void
): Outbox => {
  const room = Effect.unsafeMakeLatch(true)
  /** Open while no batch is on its way. A semaphore would cost each batch as much as all the rest. */
  const idle = Effect.unsafeMakeLatch(true)
  let busy = false
  let pending: Batch = { serial: 1, drafts: [], entries: [] }
  let size = 0
  let closed = false
  /** A batch stays here until it is stored, so that an interrupted flush loses nothing. */
  let sending: Batch | undefined
  /** Whether `pending` has had its turn of the event loop to grow in. */
  let due = false

  const isEmpty = (): boolean => size === 0 && sending === undefined
  const setBusy = (is: boolean): void => {
    busy = is
    if (is) idle.unsafeClose()
    else idle.unsafeOpen()
  }

  const takePending = (): Batch => {
    const taken = pending
    pending = { serial: pending.serial + 1, drafts: [], entries: [] }
    size = 0
    due = false
    room.unsafeOpen()
    return taken
  }

  /** Stores the batch that was cut short, or else the pending one. */
  const sendNext = (): Effect.Effect<void> => {
    sending ??= takePending()
    setBusy(true)
    return Effect.map(store(sending), () => {
      sending = undefined
      setBusy(false)
    })
  }

  const flushUpTo = (serial: number): Effect.Effect<void> =>
    Effect.uninterruptibleMask((restore) => {
      if (isEmpty() || (sending ?? pending).serial > serial) return Effect.void
      const step = busy
        ? restore(idle.await)
        : Effect.onError(restore(sendNext()), () => Effect.sync(() => setBusy(false)))
      return Effect.flatMap(step, () => restore(flushUpTo(serial)))
    })

  // Only the end of the run interrupts it.
  const loop: Effect.Effect<void> = Effect.suspend(() => Effect.flatMap(nextStep(), () => loop))
  let wakeLoop = helper(loop)
  const hasWork = (): boolean => due || (sending !== undefined && !busy)
  const untilWork = Effect.async<void>((resume) => {
    if (hasWork()) resume(Effect.void)
    else wakeLoop = () => resume(Effect.void)
  })
  const nextStep = (): Effect.Effect<void> => !hasWork() ? untilWork : busy ? idle.await : sendNext()
  const rouse = (): void => {
    const wake = wakeLoop
    wakeLoop = constVoid
    wake()
  }
  const sendSoon = (): void => {
    if (size === 0 || closed) return
    due = true
    rouse()
  }
  const holdsFew = (): boolean => size > 0 && size <= few && pending.entries.length === 0
  const grow = (by: number): void => {
    if (size === 0) onFirst()
    size += by
  }

  return {
    flush: Effect.suspend(() => flushUpTo(size === 0 ? pending.serial - 1 : pending.serial)),
    isEmpty,
    takeFew: () => {
      if (!holdsFew()) return undefined
      closed = true
      return takePending()
    },
    sendSoon,
    lend: () => {
      if (closed || sending !== undefined || !holdsFew()) return void sendSoon()
      setBusy(true)
      return sending = takePending()
    },
    takeBack: (isStored) => {
      if (isStored) sending = undefined
      setBusy(false)
      if (!isStored) rouse()
    },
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
