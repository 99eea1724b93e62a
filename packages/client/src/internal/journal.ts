// How a projection is stored, in version 1 of the format: a snapshot, and a tail of the events that came after it.
//
// A snapshot holds a state with its cursor. A page of the tail names the cursor that it follows, and counts only if
// that is where the reader stands. So every write is whole in itself: after a crash between any two, or with two
// writers, a page either continues the state truly or is ignored.
//
// A large snapshot is written again only when the tail has grown as large, so the bytes written stay linear in the
// bytes received.
import { TaskEvent, Wire } from "@effect-taskbridge/protocol"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type { TaskBridge } from "../TaskBridge.js"
import type { CheckpointError } from "../TaskBridgeError.js"
import type { Entry } from "./storage.js"

export interface Snapshot {
  readonly version: 1
  /** The user's version of the fold. */
  readonly foldVersion: number
  readonly lastEventId: string
  /** The last ids that have no order, by which a repeat is known after a restart. */
  readonly recentIds: ReadonlyArray<string>
  readonly finished: boolean
  readonly state: unknown
}

interface Page {
  readonly version: 1
  readonly after: string
  readonly events: ReadonlyArray<Wire.Envelope>
}

/** Where the next write goes. Sizes are in characters of JSON. */
export interface Layout {
  readonly snapshotSize: number
  readonly tailSize: number
  /** The last page, which is written again with further events until it is full. */
  readonly index: number
  readonly page: Page
}

/** A snapshot up to this size needs no tail, and a page of this size is full. */
const pageSize = 4096

const sizeOf = (value: unknown): number => JSON.stringify(value).length

const isSnapshot = (data: unknown): data is Snapshot => {
  const { finished, lastEventId, recentIds, version } = Object(data) as Partial<Snapshot>
  return version === 1 && typeof lastEventId === "string" && lastEventId !== "" && typeof finished === "boolean" &&
    Array.isArray(recentIds)
}

const isPage = (data: unknown): data is Page => {
  const { events, version } = Object(data) as Partial<Page>
  return version === 1 && Array.isArray(events) && events.length > 0 && events.every(Wire.isEnvelope)
}

const cursorOf = ({ after, events }: Page): string => events.at(-1)?.eventId ?? after

/** Throws for a state that is not JSON. */
export const layoutOf = (snapshot: Snapshot): Layout => ({
  snapshotSize: sizeOf(snapshot),
  tailSize: 0,
  index: 0,
  page: { version: 1, after: snapshot.lastEventId, events: [] }
})

/** The layout with these events in its tail, or nothing if a new snapshot is the better write. */
export const append = (layout: Layout, added: ReadonlyArray<TaskEvent.TaskEvent>): Layout | undefined => {
  const { index, page, snapshotSize } = layout
  if (snapshotSize <= pageSize) return undefined
  const events = added.map(TaskEvent.toEnvelope)
  const tailSize = layout.tailSize + sizeOf(events)
  if (tailSize >= snapshotSize) return undefined
  return page.events.length === 0 || sizeOf(page) < pageSize
    ? { snapshotSize, tailSize, index, page: { ...page, events: [...page.events, ...events] } }
    : { snapshotSize, tailSize, index: index + 1, page: { version: 1, after: cursorOf(page), events } }
}

/** One projection's entries for one task. */
export interface Journal {
  readonly snapshot: Entry
  readonly page: (index: number) => Effect.Effect<Entry>
}

/** The caller and the store are those of this moment, for pages that are opened later too. */
export const open = (bridge: TaskBridge, name: string, taskId: string): Effect.Effect<Journal> =>
  Effect.map(
    Effect.zip(bridge.entry(`projection:${name}`, taskId), Effect.context<never>()),
    ([snapshot, context]) => ({
      snapshot,
      page: (index) =>
        Effect.mapInputContext(bridge.entry(`projection-tail:${name}`, `${taskId}/${index}`), () => context)
    })
  )

interface Contents {
  readonly snapshot: Snapshot
  readonly tail: ReadonlyArray<TaskEvent.TaskEvent>
  readonly layout: Layout
}

export const read = (journal: Journal): Effect.Effect<Contents | undefined, CheckpointError> =>
  Effect.gen(function*() {
    const snapshot = Option.getOrUndefined(yield* journal.snapshot.load)
    if (!isSnapshot(snapshot)) return undefined
    const tail: Array<TaskEvent.TaskEvent> = []
    let layout = layoutOf(snapshot)
    for (let index = 0; !snapshot.finished; index++) {
      const page = Option.getOrUndefined(yield* (yield* journal.page(index)).load)
      if (!isPage(page) || page.after !== cursorOf(layout.page)) break
      for (const envelope of page.events) tail.push(TaskEvent.fromEnvelope(envelope))
      layout = { ...layout, tailSize: layout.tailSize + sizeOf(page.events), index, page }
    }
    return { snapshot, tail, layout }
  })

/** From the last page to the first, so that a crash leaves no page behind a gap, where nobody would look. */
export const clearTail = (journal: Journal, index = 0): Effect.Effect<void, CheckpointError> =>
  Effect.gen(function*() {
    const page = yield* journal.page(index)
    if (Option.isSome(yield* page.load)) yield* clearTail(journal, index + 1)
    yield* page.clear
  })
