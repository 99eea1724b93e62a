/** One task's reads on this node. Observers that stand at the same place share each read. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FiberSet from "effect/FiberSet"
import type * as Scope from "effect/Scope"
import type { BackendError } from "../BackendError.js"
import type { EventLog } from "../EventLog.js"
import { historyGone, type Refusal } from "./refusal.js"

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

export type Read = Effect.Effect<Batch, Refusal | BackendError>

export interface FollowOptions {
  /** Bounds the events of the first read. */
  readonly firstPage?: number
  /**
   * Offered live batches while a pull waits. True means that it has taken the batch, and the pull goes on waiting.
   * This saves waking a fiber for each observer of each event, which costs more than the write to the socket.
   */
  readonly shortcut?: (batch: Batch) => boolean
}

export interface Feed {
  /** Adds an observer until the scope closes, and gives its pull. */
  readonly join: (after: number, options: FollowOptions) => Effect.Effect<Read, Refusal | BackendError, Scope.Scope>
}

interface Observer {
  after: number
  readonly shortcut: FollowOptions["shortcut"]
  /** Set while its pull waits. */
  resume: ((batch: Read) => void) | undefined
}

const page = { events: 2000, bytes: 128 * 1024 }

/** What is kept for observers that are a little behind the first. */
const recentBatches = 16

export const makeFeed = (log: EventLog["Type"], taskId: string): Effect.Effect<Feed, never, Scope.Scope> =>
  Effect.gen(function*() {
    const fork = yield* FiberSet.makeRuntime()
    const observers = new Set<Observer>()
    /** The positions for which a fiber reads, or waits to read. */
    const served = new Set<number>()
    const news = Effect.unsafeMakeLatch()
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

    /** Hands a read to all who wait at its position. Gives the position of those who go on waiting, if any do. */
    const deliver = (after: number, exit: Exit.Exit<Batch, Refusal | BackendError>): number | undefined => {
      const live = Exit.isSuccess(exit) && !exit.value.hasMore && !exit.value.finished ? exit.value : undefined
      let onward: number | undefined
      for (const observer of observers) {
        const { resume, shortcut } = observer
        if (resume === undefined || observer.after !== after) continue
        if (live !== undefined && (live.events.length === 0 || shortcut?.(live) === true)) {
          onward = observer.after += live.events.length
        } else {
          observer.resume = undefined
          resume(exit)
        }
      }
      return onward
    }

    /** Reads for a position in `served`, and moves on with its observers until they are gone or another serves them. */
    const serve = (after: number): Effect.Effect<void> =>
      Effect.suspend(() => {
        if (after === quietAt) return Effect.zipRight(news.await, serve(after))
        return Effect.flatMap(Effect.exit(read(after)), (exit) => {
          served.delete(after)
          const onward = deliver(after, exit)
          if (onward === undefined || served.has(onward)) return Effect.void
          served.add(onward)
          return serve(onward)
        })
      })

    const next = (observer: Observer): Read =>
      Effect.suspend(() => {
        const { after } = observer
        const kept = recent.find((batch) => batch.after <= after && after < batch.after + batch.events.length)
        if (kept?.after === after) return Effect.succeed(kept)
        if (kept !== undefined) return Effect.succeed({ ...kept, after, events: kept.events.slice(after - kept.after) })
        return Effect.async((resume) => {
          observer.resume = resume
          if (!served.has(after)) {
            served.add(after)
            fork(Effect.interruptible(serve(after)))
          }
          return Effect.sync(() => observer.resume = undefined)
        })
      })

    return {
      join: (after, { firstPage, shortcut }) =>
        Effect.gen(function*() {
          const observer: Observer = { after, shortcut, resume: undefined }
          yield* Effect.acquireRelease(
            Effect.sync(() => observers.add(observer)),
            () => Effect.sync(() => observers.delete(observer))
          )
          // A read of its own, so that a newcomer sees all that was stored before it came.
          let first: Batch | undefined = yield* read(after, firstPage)
          return Effect.map(Effect.suspend(() => first ? Effect.succeed(first) : next(observer)), (batch) => {
            first = undefined
            observer.after += batch.events.length
            return batch
          })
        })
    }
  })
