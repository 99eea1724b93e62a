/** The read path of every transport: follow a task from a cursor, one batch of ready JSON text at a time. */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as RcMap from "effect/RcMap"
import type * as Scope from "effect/Scope"
import type { Principal } from "../Authenticator.js"
import type { BackendError } from "../BackendError.js"
import type { EventLog } from "../EventLog.js"
import { historyGone, invalid, type Refusal } from "./refusal.js"
import type { Tasks } from "./tasks.js"

/** Observers at the same place get the same object, so whatever is derived from it can be shared too. */
export interface Batch {
  /** The id of `events[i]` is `after + i + 1`. */
  readonly after: number
  readonly events: ReadonlyArray<string>
  /** More events were already stored. */
  readonly hasMore: boolean
  /** The task has ended and nothing follows these events, of which there may be none. Pull no more. */
  readonly finished: boolean
}

type Read = Effect.Effect<Batch, Refusal | BackendError>

/**
 * Checks access and the cursor, and gives an Effect that pulls the next batch. The first pull answers at once,
 * with no events if there are none yet. Later pulls wait, and can be interrupted without loss. Nothing is read
 * ahead, so an observer that does not pull costs nothing. `firstPage` bounds the events of the first read.
 */
export type Follow = (
  principal: Principal,
  taskId: string,
  cursor: string | null | undefined,
  firstPage?: number
) => Effect.Effect<Read, Refusal | BackendError, Scope.Scope>

const page = { events: 2000, bytes: 128 * 1024 }

/** What a task's feed keeps for observers that are a little behind the first. */
const recentBatches = 16

/** One task's reads on this node, shared by its observers. */
const makeFeed = (log: EventLog["Type"], taskId: string) =>
  Effect.gen(function*() {
    const reading = new Map<number, Deferred.Deferred<Batch, Refusal | BackendError>>()
    const news = Effect.unsafeMakeLatch()
    /** Where each observer stands. */
    const observers = new Set<{ after: number }>()
    let recent: Array<Batch> = []
    let wakes = 0
    /** The end of the log, for as long as no wake has put it in doubt. */
    let quietAt: number | undefined

    yield* log.watch(taskId, () => {
      wakes++
      quietAt = undefined
      news.unsafeOpen()
    })

    const read = (after: number, events = page.events): Read =>
      Effect.suspend(() => {
        const wakesBefore = wakes
        return Effect.flatMap(log.read(taskId, after, { events, bytes: page.bytes }), (found) => {
          if (found === undefined || (found.events.length === 0 && after !== found.last)) {
            return historyGone(after > (found?.last ?? Infinity)
              ? "The task has no event with this id. Observe it from the beginning."
              : "The events after this cursor are no longer kept.")
          }
          const hasMore = after + found.events.length < found.last
          const batch = { after, events: found.events, hasMore, finished: found.ended && !hasMore }
          if (!hasMore && !found.ended && wakes === wakesBefore) {
            quietAt = found.last
            news.unsafeClose()
          }
          if (observers.size < 2) recent = []
          else if (batch.events.length > 0 && recent.unshift(batch) > recentBatches) recent.pop()
          return Effect.succeed(batch)
        })
      })

    const sharedRead = (after: number): Read =>
      Effect.uninterruptibleMask((restore) =>
        Effect.fiberIdWith((fiberId) => {
          const joined = reading.get(after)
          if (joined !== undefined) return restore(joined)
          const result = Deferred.unsafeMake<Batch, Refusal | BackendError>(fiberId)
          reading.set(after, result)
          // A fiber of its own, so that the observer who asked first can leave.
          return read(after).pipe(
            Effect.ensuring(Effect.sync(() => reading.delete(after))),
            Effect.intoDeferred(result),
            Effect.forkDaemon,
            Effect.zipRight(restore(result))
          )
        }))

    const next = (after: number): Read =>
      Effect.suspend(() => {
        if (after === quietAt) return Effect.zipRight(news.await, next(after))
        const kept = recent.find((batch) => batch.after <= after && after < batch.after + batch.events.length)
        if (kept?.after === after) return Effect.succeed(kept)
        if (kept !== undefined) return Effect.succeed({ ...kept, after, events: kept.events.slice(after - kept.after) })
        return Effect.flatMap(sharedRead(after), (batch) =>
          batch.events.length > 0 || batch.finished ? Effect.succeed(batch) : next(after))
      })

    return { observers, read, next }
  })

export const makeFollow = (log: EventLog["Type"], tasks: Tasks): Effect.Effect<Follow, never, Scope.Scope> =>
  Effect.map(RcMap.make({ lookup: (taskId: string) => makeFeed(log, taskId) }), (feeds): Follow =>
    (principal, taskId, cursor, firstPage) =>
      Effect.gen(function*() {
        yield* tasks.authorize(principal, "observe", taskId)
        const digits = /^(\d{1,15})(?:-0)?$/.exec(cursor || "0")?.[1]
        if (digits === undefined) return yield* invalid("The cursor is not an event id of this server.")

        const feed = yield* RcMap.get(feeds, taskId)
        const observer = { after: Number(digits) }
        yield* Effect.acquireRelease(
          Effect.sync(() => feed.observers.add(observer)),
          () => Effect.sync(() => feed.observers.delete(observer))
        )
        let first: Batch | undefined = yield* feed.read(observer.after, firstPage)
        return Effect.map(Effect.suspend(() => first ? Effect.succeed(first) : feed.next(observer.after)), (batch) => {
          first = undefined
          observer.after += batch.events.length
          return batch
        })
      }))

/** Makes an encoder run once for a batch, however many observers send it. */
export const encodeOnce = (encode: (batch: Batch) => Buffer): (batch: Batch) => Buffer => {
  const encoded = new WeakMap<Batch, Buffer>()
  return (batch) => {
    let bytes = encoded.get(batch)
    if (bytes === undefined) encoded.set(batch, bytes = encode(batch))
    return bytes
  }
}
