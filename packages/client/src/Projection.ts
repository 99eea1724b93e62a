/**
 * Folds a task's events into a state of your own, and keeps that state with its cursor in the checkpoint store. After a
 * reload or a crash the stored state shows at once, and each event has gone into it exactly once.
 *
 * @example
 * const answer: Projection.Projection<string> = {
 *   name: "answer",
 *   schema: Schema.String,
 *   initial: "",
 *   fold: (text, event) => text + (Option.getOrUndefined(TaskEvent.message(event))?.message ?? "")
 * }
 * Projection.observe(taskId, answer).pipe(Stream.runForEach(render))
 */
import * as Core from "@effect-taskbridge/core"
import type { Contract, Decoder, TaskEvent } from "@effect-taskbridge/protocol"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type * as Subscribable from "effect/Subscribable"
import type { ConnectionState } from "./ConnectionState.js"
import { checked } from "./internal/errors.js"
import type { ConnectionOptions } from "./internal/options.js"
import { ownedBy } from "./internal/owned.js"
import { onStore, run } from "./internal/procedures.js"
import { entryHandlers, project, type ProjectionError, schemaHandlers } from "./internal/project.js"
import { toMillis } from "./internal/time.js"
import { TaskBridge } from "./TaskBridge.js"
import type { CheckpointError, InputError, TaskBridgeError } from "./TaskBridgeError.js"

export { ProjectionError } from "./internal/project.js"

/** A fold, and how its state is stored. */
export interface Projection<S, Event = TaskEvent.TaskEvent> {
  /** Keeps it apart from other projections of the same task. */
  readonly name: string
  /** Change it when `fold` changes its meaning: states of another version are rebuilt. Default: 1. */
  readonly version?: number | undefined
  /**
   * An Effect Schema encodes and decodes the state. With a Standard Schema or a function, the state is stored as
   * `JSON.stringify` writes it. A stored state that does not decode is rebuilt from the task's first event.
   */
  readonly schema: Decoder.Decoder<S>
  readonly initial: S
  /** Must be pure, and leave `state` as it is: after a restart it can be called again for an event. */
  readonly fold: (state: S, event: Event) => S
}

/** A projection whose fold gets a contract's events. Its stream fails before one that does not decode. */
export const typed = <C extends Contract.Contract, S>(
  contract: C,
  projection: Projection<S, Contract.Event<C>>
): Projection<S> => ({ ...projection, ...Core.decodingOf(contract) }) as unknown as Projection<S>

/** The connection options of `bridge.observe`, and how often to write. */
export interface Options extends ConnectionOptions {
  /** The least time between two writes. With 0, each state is stored before it is given. Default: 100 ms. */
  readonly writeInterval?: Duration.DurationInput | undefined
}

/** A projection's states, with a view of its connection. It belongs to the `Caller` that made it. */
export interface Observation<S> {
  /** The stream of {@link observe}. Each run of it starts from the state that was stored when this was made. */
  readonly states: Stream.Stream<S, TaskBridgeError | ProjectionError>
  /** It stays `Idle` if the stored state is the task's last. */
  readonly connection: Subscribable.Subscribable<ConnectionState>
  /** If a fallback transport is in use, drops it and tries the best one again. */
  readonly upgrade: Effect.Effect<void>
}

const storageOf = (name: string, taskId: string): Effect.Effect<Core.ProjectionStorage, InputError> =>
  checked(() => new Core.ProjectionStorage(name, Core.checkTaskId(taskId)))

/** {@link observe}, with the state of its connection. */
export const observation = <S>(
  taskId: string,
  projection: Projection<S>,
  { writeInterval, ...connection }: Options = {}
): Effect.Effect<Observation<S>, CheckpointError | InputError, TaskBridge> =>
  Effect.gen(function*() {
    const interval = yield* checked(() => Core.projectionInterval(writeInterval, toMillis))
    const storage = yield* storageOf(projection.name, taskId)
    const handlers = { ...yield* entryHandlers, ...schemaHandlers(projection.schema) }
    const start = yield* onStore(run(() => Core.restoreProjection(storage, projection), handlers))
    if (start.warning !== undefined) yield* Effect.logWarning(start.warning)
    const { lastEventId } = start
    const { events, state, upgrade } = yield* (yield* TaskBridge).observation(taskId, {
      ...connection,
      ...{ "~decoding": (projection as Core.Fold<S>)["~decoding"] },
      lastEventId,
      checkpoint: "none"
    })
    const own = Stream.mapInputContext(events, ownedBy(yield* Effect.context<never>()))
    const makeProjector = () => new Core.Projector(storage, projection, start)
    const rest = start.finished ? Stream.empty : project(own, { ...projection, makeProjector, handlers, interval })
    return { states: Stream.concat(Stream.succeed(start.state), rest), connection: state, upgrade }
  })

/**
 * Gives the stored state (or `initial`) before anything connects, then the state after each chunk of events that
 * changed it, and ends with the task. The last state stays stored, and is given without a request, until {@link clear}.
 * The task's own checkpoint is not touched, and any operator may follow.
 */
export const observe = <S>(
  taskId: string,
  projection: Projection<S>,
  options?: Options
): Stream.Stream<S, TaskBridgeError | ProjectionError, TaskBridge> =>
  Stream.unwrap(Effect.map(observation(taskId, projection, options), ({ states }) => states))

/** Removes what is stored of this projection for a task. Stop its stream first, or that will write again. */
export const clear = (
  taskId: string,
  projection: { readonly name: string }
): Effect.Effect<void, CheckpointError | InputError, TaskBridge> =>
  Effect.flatMap(
    Effect.zip(storageOf(projection.name, taskId), entryHandlers),
    ([storage, handlers]) => onStore(run(() => storage.clear(), handlers))
  )
