import { Decoder, EventId, TaskEvent } from "@effect-taskbridge/protocol"
import * as Chunk from "effect/Chunk"
import * as Data from "effect/Data"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { Projection } from "../Projection.js"
import type { CheckpointError, TaskBridgeError } from "../TaskBridgeError.js"
import { atOnce } from "./core/release.js"
import { hold } from "./hold.js"
import * as Journal from "./journal.js"

/** A projection's own code failed. What is stored stands before that point, so a mended one goes on from there. */
export class ProjectionError extends Data.TaggedError("ProjectionError")<{
  /** `Fold`: the fold threw at this event. `Encode`: the state after it does not fit the schema, or is not JSON. */
  readonly reason: "Fold" | "Encode"
  /** The projection's name. */
  readonly projection: string
  readonly event: TaskEvent.TaskEvent
  readonly cause: unknown
}> {
  override get message(): string {
    const step = this.reason === "Fold" ? "fold" : "store its state after"
    return `Projection ${this.projection} could not ${step} event ${this.event.eventId}. Mend it: ${
      String(this.cause)
    }`
  }
}

/** What a run starts from. */
interface Start<S> {
  readonly state: S
  readonly lastEventId?: string
  readonly recentIds?: ReadonlyArray<string>
  readonly finished?: boolean
  readonly layout?: Journal.Layout
}

/** With this many events unwritten, the stream waits for the store. */
const mostUnwritten = 10_000
const rememberedIds = 256

/** The client knows a repeat by its order or within one run. These ids cover the rest: no order, an earlier run. */
const withIds = (recentIds: ReadonlyArray<string>, events: ReadonlyArray<TaskEvent.TaskEvent>): Array<string> => {
  const ids = events.slice(-rememberedIds).map((event) => event.eventId)
  return [...recentIds, ...ids.filter((id) => !EventId.isNumeric(id))].slice(-rememberedIds)
}

export const restore = <S>(
  journal: Journal.Journal,
  { fold, initial, name, schema, version = 1 }: Projection<S>
): Effect.Effect<Start<S>, CheckpointError> =>
  Effect.flatMap(Journal.read(journal), (stored): Effect.Effect<Start<S>> => {
    if (stored?.snapshot.foldVersion !== version) return Effect.succeed({ state: initial })
    const { layout, snapshot: { finished, lastEventId, recentIds, state }, tail } = stored
    return Decoder.decode(schema, state).pipe(
      Effect.flatMap((decoded) => Effect.try(() => tail.reduce((state, event) => fold(state, event), decoded))),
      Effect.map((state) => ({
        state,
        lastEventId: tail.at(-1)?.eventId ?? lastEventId,
        recentIds: withIds(recentIds, tail),
        finished,
        layout
      })),
      // The reason is left out, because it would quote the user's data.
      Effect.catchAll(() =>
        Effect.as(Effect.logWarning(`TaskBridge: the stored state of ${name} no longer fits, and is rebuilt.`), {
          state: initial
        })
      )
    )
  })

/** Folds the events, gives the states, and has them written in the background. */
export const project = <S>(
  journal: Journal.Journal,
  { fold, name, schema, version = 1 }: Projection<S>,
  start: Start<S>,
  events: Stream.Stream<TaskEvent.TaskEvent, TaskBridgeError>,
  interval: number
): Stream.Stream<S, TaskBridgeError | ProjectionError> =>
  Stream.unwrapScopedWith((scope) => Effect.gen(function*() {
    let { layout, recentIds = [], state } = start
    const applied = new Set(recentIds)
    const unwritten: Array<TaskEvent.TaskEvent> = []
    const dirty = Effect.unsafeMakeLatch()
    const failed = yield* Deferred.make<never, CheckpointError | ProjectionError>()

    const writeSnapshot = (state: S, event: TaskEvent.TaskEvent, recentIds: ReadonlyArray<string>) =>
      Effect.gen(function*() {
        const refuse = (cause: unknown) => new ProjectionError({ reason: "Encode", projection: name, event, cause })
        const snapshot: Journal.Snapshot = {
          version: 1,
          foldVersion: version,
          lastEventId: event.eventId,
          recentIds,
          finished: TaskEvent.isTerminal(event),
          state: Schema.isSchema(schema)
            ? yield* Effect.mapError(Schema.encode(schema as Schema.Schema<S, unknown>)(state), refuse)
            : state
        }
        const next = yield* Effect.try({ try: () => Journal.layoutOf(snapshot), catch: refuse })
        yield* journal.snapshot.save(snapshot)
        if (snapshot.finished) yield* Journal.clearTail(journal)
        return next
      })

    // A write is never interrupted: one that went on unseen could land after a later one.
    const flush = Effect.gen(function*() {
      dirty.unsafeClose()
      const { length } = unwritten
      const last = unwritten.at(-1)
      if (last === undefined) return
      const ids = withIds(recentIds, unwritten)
      const longer = layout && !TaskEvent.isTerminal(last) ? Journal.append(layout, unwritten) : undefined
      if (longer !== undefined) yield* (yield* journal.page(longer.index)).save(longer.page)
      layout = longer ?? (yield* writeSnapshot(state, last, ids))
      recentIds = ids
      unwritten.splice(0, length)
    }).pipe(Effect.uninterruptible, Effect.unsafeMakeSemaphore(1).withPermits(1))

    const step = (chunk: Chunk.Chunk<TaskEvent.TaskEvent>) => {
      const before = state
      let mustWait = interval === 0
      for (const event of chunk) {
        if (applied.has(event.eventId) && !TaskEvent.isTerminal(event)) continue
        try {
          state = fold(state, event)
        } catch (cause) {
          return Effect.zipRight(flush, new ProjectionError({ reason: "Fold", projection: name, event, cause }))
        }
        if (unwritten.push(event) >= mostUnwritten || TaskEvent.isTerminal(event)) mustWait = true
      }
      return Effect.as(mustWait ? flush : dirty.open, state === before ? Chunk.empty() : Chunk.of(state))
    }

    // A finalizer cannot fail, and a state that lags loses nothing, so a failure of the last write is logged.
    yield* Scope.addFinalizer(
      scope,
      Effect.catchAll(flush, ({ _tag }) => Effect.logWarning(`TaskBridge: ${name} was not stored (${_tag}).`))
    )
    yield* dirty.whenOpen(flush).pipe(
      Effect.zipRight(Effect.sleep(interval)),
      Effect.forever,
      Effect.intoDeferred(failed),
      Effect.interruptible,
      Effect.forkIn(scope)
    )
    // One race for the whole run. `Stream.interruptWhen` has one for each chunk, which costs more than the fold.
    const guarded = hold<TaskEvent.TaskEvent, TaskEvent.TaskEvent, TaskBridgeError | ProjectionError, never>(
      events,
      atOnce,
      failed
    )
    return Stream.mapChunksEffect(guarded, step)
  }))
