// Folds a task's events into a state, and keeps that state with its cursor, so that each event goes in exactly once.
import { checkTime, type ToMillis } from "../options/checks.js"
import type { Decoding } from "../options/settings.js"
import { asking, type Procedure, type StepOf } from "../procedures/procedure.js"
import { isNumericId } from "../wire/eventId.js"
import { isTerminal, type TaskEvent } from "../wire/events.js"
import { append, type EntryStep, type Layout, layoutOf, type ProjectionStorage, type Snapshot } from "./storage.js"

/** A fold, and the name under which its state is stored. */
export interface Fold<S> {
  readonly name: string
  /** States of another version are rebuilt. Default: 1. */
  readonly version?: number | undefined
  readonly initial: S
  readonly fold: (state: S, event: TaskEvent) => S
  /** For a fold of a contract's events. They are stored as they came, and decoded again when they are read. */
  readonly "~decoding"?: Decoding | undefined
}

/** The user's schema for the state. Both fail with whatever the schema gave as the cause. */
export interface SchemaSteps {
  decodeState(stored: unknown): unknown
  encodeState(state: unknown): unknown
}

type ProjectionStep = EntryStep | StepOf<SchemaSteps>

const ask = /* @__PURE__ */ asking<SchemaSteps>()

/** The fields of a `ProjectionError`. */
export interface ProjectionFields {
  /** `Fold`: the fold threw at this event. `Encode`: the state after it does not fit the schema, or is not JSON. */
  readonly reason: "Fold" | "Encode"
  /** The projection's name. */
  readonly projection: string
  readonly event: TaskEvent
  readonly cause: unknown
}

/** The message of a `ProjectionError`. */
export const projectionMessage = ({ cause, event, projection, reason }: ProjectionFields): string => {
  const step = reason === "Fold" ? "fold" : "store its state after"
  return `Projection ${projection} could not ${step} event ${event.eventId}. Mend it: ${String(cause)}`
}

/** What a run starts from. Observe from its `lastEventId` with `checkpoint: "none"`, unless it has `finished`. */
export interface ProjectionStart<S> {
  readonly state: S
  readonly lastEventId?: string
  readonly finished?: boolean
  /** To be logged: what was stored is rebuilt. */
  readonly warning?: string
  readonly recentIds?: ReadonlyArray<string>
  readonly layout?: Layout
}

/** With this many events unwritten, the consumer waits for the store. */
const mostUnwritten = 10_000
const rememberedIds = 256

/** The client knows a repeat by its order or within one run. These ids cover the rest: no order, an earlier run. */
const withIds = (recentIds: ReadonlyArray<string>, events: ReadonlyArray<TaskEvent>): Array<string> => {
  const ids = events.slice(-rememberedIds).map((event) => event.eventId)
  return [...recentIds, ...ids.filter((id) => !isNumericId(id))].slice(-rememberedIds)
}

/** Checks the least time between two writes of a projection. */
export const projectionInterval = (input: unknown, toMillis?: ToMillis): number =>
  checkTime("writeInterval", input, 100, 0, toMillis)

/** Reads the stored state, or gives the initial one. */
export function* restoreProjection<S>(
  storage: ProjectionStorage,
  { fold, initial, name, version = 1, "~decoding": decoding }: Fold<S>
): Procedure<ProjectionStep, ProjectionStart<S>> {
  const stored = yield* storage.read()
  if (stored?.snapshot.foldVersion !== version) return { state: initial }
  const { layout, snapshot: { finished, lastEventId, recentIds, state }, tail } = stored
  try {
    const { events, refusal } = decoding ? yield* decoding.decode(tail) : { events: tail }
    if (refusal !== undefined) throw refusal
    return {
      state: events.reduce((state, event) => fold(state, event), (yield* ask("decodeState", state)) as S),
      lastEventId: tail.at(-1)?.eventId ?? lastEventId,
      recentIds: withIds(recentIds, tail),
      finished,
      layout
    }
  } catch {
    // The reason is left out, because it would quote the user's data.
    return { state: initial, warning: `TaskBridge: the stored state of ${name} no longer fits, and is rebuilt.` }
  }
}

/** One run of a projection. Its `ProjectionWriter` gives it each chunk, and decides when it writes. */
export class Projector<S> {
  state: S
  /** The consumer must wait for a write before it gets the state, whatever the interval. */
  mustWrite = false
  private layout: Layout | undefined
  private recentIds: ReadonlyArray<string>
  private readonly applied: ReadonlySet<string>
  private readonly unwritten: Array<TaskEvent> = []

  constructor(
    private readonly storage: ProjectionStorage,
    private readonly projection: Fold<S>,
    start: ProjectionStart<S>
  ) {
    this.state = start.state
    this.layout = start.layout
    this.recentIds = start.recentIds ?? []
    this.applied = new Set(this.recentIds)
  }

  /** Folds the events. If the fold throws, it stops before that event and says so; write, and then fail. */
  apply(events: Iterable<TaskEvent>): ProjectionFields | undefined {
    const { fold, name: projection, "~decoding": decoding } = this.projection
    this.mustWrite = false
    for (const event of events) {
      if (this.applied.has(event.eventId) && !isTerminal(event)) continue
      try {
        this.state = fold(this.state, event)
      } catch (cause) {
        return { reason: "Fold", projection, event, cause }
      }
      const count = this.unwritten.push(decoding ? decoding.strip(event) : event)
      if (count >= mostUnwritten || isTerminal(event)) this.mustWrite = true
    }
    return undefined
  }

  /** Stores what has been folded, as a page or a snapshot. If the state cannot be stored, it says so. */
  *write(): Procedure<ProjectionStep, ProjectionFields | undefined> {
    const { storage, projection: { name, version = 1 }, state, unwritten } = this
    const { length } = unwritten
    const event = unwritten.at(-1)
    if (event === undefined) return undefined
    const recentIds = withIds(this.recentIds, unwritten)
    const finished = isTerminal(event)
    let layout = this.layout && !finished ? append(this.layout, unwritten) : undefined
    if (layout !== undefined) {
      yield* storage.savePage(layout)
    } else {
      let snapshot: Snapshot
      try {
        const encoded = yield* ask("encodeState", state)
        snapshot = { version: 1, foldVersion: version, lastEventId: event.eventId, recentIds, finished, state: encoded }
        layout = layoutOf(snapshot)
      } catch (cause) {
        return { reason: "Encode", projection: name, event, cause }
      }
      yield* storage.saveSnapshot(snapshot)
    }
    this.layout = layout
    this.recentIds = recentIds
    unwritten.splice(0, length)
    return undefined
  }
}
