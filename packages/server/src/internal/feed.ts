/** One task's reads on this node. Observers at the same place share a read, and events that a wake brings need none. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { BackendError } from "../BackendError.js"
import type { EventLog, NewEvents } from "../EventLog.js"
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
  /** Gets the function that makes a waiting pull give no events, which saves the fibers of a race. */
  readonly onJoin?: (cutShort: () => void) => void
}

export interface Feed {
  /** For the log's `watch`, which must stand before an observer opens. */
  readonly wake: (added?: NewEvents) => void
  /** Adds an observer. `open` gives its pull. */
  readonly join: (after: number, options: FollowOptions) => {
    readonly open: Effect.Effect<Read, Refusal | BackendError>
    readonly leave: () => void
  }
}

interface Observer {
  after: number
  readonly shortcut: FollowOptions["shortcut"]
  /** Set while its pull waits. */
  resume: ((batch: Read) => void) | undefined
}

const page = { events: 2000, bytes: 128 * 1024 }

/** What is kept for observers that are a little behind. */
const recentBatches = 16

/** Larger new events are read like any others, so that little is kept for an observer that has stalled. */
const bytesInWake = 8 * 1024

const isSmall = ({ events }: NewEvents | Batch): boolean =>
  events.length <= page.events && events.reduce((sum, event) => sum + event.length, 0) <= bytesInWake

/** Runs a read beside the observers, any of which may leave. */
export type Fork = (read: Effect.Effect<void>) => void

export const makeFeed = (log: EventLog["Type"], taskId: string, fork: Fork): Feed => {
  const observers = new Set<Observer>()
  /** The positions from which a read is under way. */
  const reading = new Set<number>()
  let recent: Array<Batch> = []
  /** How many wakes have come without events, and with them. */
  let [doubts, announcements] = [0, 0]
  /** The newest event that is known of. */
  let end = 0
  /** Whether a wake is sure to tell of whatever follows `end`. */
  let quiet = false
  let over = false

  const keep = (batch: Batch): void => {
    if (recent.unshift(batch) > recentBatches) recent.pop()
  }

  const keptAt = (after: number): Batch | undefined => {
    const kept = recent.find((batch) => batch.after <= after && after < batch.after + batch.events.length)
    if (kept === undefined || kept.after === after) return kept
    return { ...kept, after, events: kept.events.slice(after - kept.after) }
  }

  /** Joins what follows, so that an observer that has fallen behind catches up at the cost of one batch. */
  const keptFor = (after: number): Batch | undefined => {
    let batch = keptAt(after)
    while (batch !== undefined && recent.length > 1 && isSmall(batch)) {
      const next = keptAt(after + batch.events.length)
      if (next === undefined || !isSmall(next)) break
      batch = { ...next, after, events: batch.events.concat(next.events) }
    }
    return batch
  }

  const read = (after: number, events = page.events): Read =>
    Effect.suspend(() => {
      const [doubtsBefore, announcementsBefore] = [doubts, announcements]
      return Effect.flatMap(log.read(taskId, after, { events, bytes: page.bytes }), (found) => {
        if (found === undefined || (found.events.length === 0 && after !== found.last)) {
          return historyGone(after > (found?.last ?? Infinity)
            ? "The task has no event with this id. Observe it from the beginning."
            : "The events after this cursor are no longer kept.")
        }
        const hasMore = after + found.events.length < found.last
        const batch = { after, events: found.events, hasMore, finished: found.ended && !hasMore }
        if (doubts === doubtsBefore) {
          const alone = announcements === announcementsBefore
          end = alone ? found.last : Math.max(end, found.last)
          over = found.ended || (over && !alone)
          quiet = !over
        }
        if (observers.size > 1 && batch.events.length > 0) keep(batch)
        return Effect.succeed(batch)
      })
    })

  /** Hands a batch to an observer that waits. It goes on waiting if the batch is empty or its shortcut takes it. */
  const hand = (observer: Observer, exit: Exit.Exit<Batch, Refusal | BackendError>): void => {
    const { resume, shortcut } = observer
    const live = Exit.isSuccess(exit) && !exit.value.hasMore && !exit.value.finished ? exit.value : undefined
    if (live !== undefined && (live.events.length === 0 || shortcut?.(live) === true)) {
      observer.after += live.events.length
    } else {
      observer.resume = undefined
      resume?.(exit)
    }
  }

  /** Gives an observer that waits what is at hand, and has the rest read. */
  const serve = (observer: Observer): void => {
    for (let kept; observer.resume !== undefined && (kept = keptFor(observer.after)) !== undefined;) {
      hand(observer, Exit.succeed(kept))
    }
    const { after } = observer
    if (observer.resume === undefined || (quiet && after === end) || reading.has(after)) return
    reading.add(after)
    fork(Effect.map(Effect.exit(read(after)), (exit) => {
      reading.delete(after)
      for (const each of observers) if (each.resume !== undefined && each.after === after) hand(each, exit)
      serveAll()
    }))
  }

  const serveAll = (): void => {
    let slowest = Infinity
    for (const observer of observers) {
      serve(observer)
      slowest = Math.min(slowest, observer.after)
    }
    if (recent.length > 0) recent = recent.filter(({ after, events }) => slowest < after + events.length)
  }

  return {
    wake: (added) => {
      // A backend that knows nothing of `NewEvents` may pass anything.
      if (typeof added?.after === "number" && isSmall(added)) {
        announcements++
        end = Math.max(end, added.after + added.events.length)
        over ||= added.ended
        quiet &&= !over
        keep({ after: added.after, events: added.events, hasMore: false, finished: added.ended })
      } else {
        doubts++
        quiet = false
      }
      serveAll()
    },
    join: (after, { firstPage, onJoin, shortcut }) => {
      const observer: Observer = { after, shortcut, resume: undefined }
      const next: Read = Effect.async((resume) => {
        observer.resume = resume
        serve(observer)
        return Effect.sync(() => observer.resume = undefined)
      })
      observers.add(observer)
      onJoin?.(() => {
        const { after, resume } = observer
        observer.resume = undefined
        resume?.(Effect.succeed({ after, events: [], hasMore: false, finished: false }))
      })
      return {
        leave: () => void observers.delete(observer),
        // A read of its own, so that a newcomer sees all that was stored before it came.
        open: Effect.map(read(after, firstPage), (read) => {
          let first: Batch | undefined = read
          return Effect.map(Effect.suspend(() => first ? Effect.succeed(first) : next), (batch) => {
            first = undefined
            observer.after += batch.events.length
            return batch
          })
        })
      }
    }
  }
}
