// How a projection is stored, in version 1 of the format: a snapshot, and a tail of the events that came after it.
//
// A snapshot holds a state with its cursor. A page of the tail names the cursor that it follows, and counts only if
// that is where the reader stands. So every write is whole in itself: after a crash between any two, or with two
// writers, a page either continues the state truly or is ignored.
//
// A large snapshot is written again only when the tail has grown as large, so the bytes written stay linear in the
// bytes received.
import { asking, type Procedure, type StepOf } from "../procedures/procedure.js"
import { fromEnvelope, type TaskEvent, toEnvelope } from "../wire/events.js"
import { type Envelope, isEnvelope } from "../wire/frames.js"

/** JSON values in the checkpoint store, under `entryKey`. A missing or damaged one loads as `undefined`. */
export interface EntrySteps {
  loadEntry(kind: string, id: string): unknown
  saveEntry(kind: string, id: string, value: unknown): void
  clearEntry(kind: string, id: string): void
}

export type EntryStep = StepOf<EntrySteps>

const ask = /* @__PURE__ */ asking<EntrySteps>()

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
  readonly events: ReadonlyArray<Envelope>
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
  return version === 1 && Array.isArray(events) && events.length > 0 && events.every(isEnvelope)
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
export const append = (layout: Layout, added: ReadonlyArray<TaskEvent>): Layout | undefined => {
  const { index, page, snapshotSize } = layout
  if (snapshotSize <= pageSize) return undefined
  const events = added.map(toEnvelope)
  const tailSize = layout.tailSize + sizeOf(events)
  if (tailSize >= snapshotSize) return undefined
  return page.events.length === 0 || sizeOf(page) < pageSize
    ? { snapshotSize, tailSize, index, page: { ...page, events: [...page.events, ...events] } }
    : { snapshotSize, tailSize, index: index + 1, page: { version: 1, after: cursorOf(page), events } }
}

interface Contents {
  readonly snapshot: Snapshot
  readonly tail: ReadonlyArray<TaskEvent>
  readonly layout: Layout
}

/** One projection's entries for one task. */
export class ProjectionStorage {
  constructor(private readonly name: string, private readonly taskId: string) {}

  *read(): Procedure<EntryStep, Contents | undefined> {
    const snapshot = yield* ask("loadEntry", ...this.snapshotEntry())
    if (!isSnapshot(snapshot)) return undefined
    const tail: Array<TaskEvent> = []
    let layout = layoutOf(snapshot)
    for (let index = 0; !snapshot.finished; index++) {
      const page = yield* ask("loadEntry", ...this.pageEntry(index))
      if (!isPage(page) || page.after !== cursorOf(layout.page)) break
      for (const envelope of page.events) tail.push(fromEnvelope(envelope))
      layout = { ...layout, tailSize: layout.tailSize + sizeOf(page.events), index, page }
    }
    return { snapshot, tail, layout }
  }

  *saveSnapshot(snapshot: Snapshot): Procedure<EntryStep> {
    yield* ask("saveEntry", ...this.snapshotEntry(), snapshot)
    if (snapshot.finished) yield* this.clearTail()
  }

  savePage({ index, page }: Layout): Procedure<EntryStep> {
    return ask("saveEntry", ...this.pageEntry(index), page)
  }

  /** Removes all that is stored. */
  *clear(): Procedure<EntryStep> {
    yield* ask("clearEntry", ...this.snapshotEntry())
    yield* this.clearTail()
  }

  /** From the last page to the first, so that a crash leaves no page behind a gap, where nobody would look. */
  private *clearTail(): Procedure<EntryStep> {
    let end = 0
    while ((yield* ask("loadEntry", ...this.pageEntry(end))) !== undefined) end++
    for (; end >= 0; end--) yield* ask("clearEntry", ...this.pageEntry(end))
  }

  private snapshotEntry(): [kind: string, id: string] {
    return [`projection:${this.name}`, this.taskId]
  }

  private pageEntry(index: number): [kind: string, id: string] {
    return [`projection-tail:${this.name}`, `${this.taskId}/${index}`]
  }
}
