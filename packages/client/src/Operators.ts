/**
 * Stream operators that spare a screen needless updates, and a safe way to `for await`.
 *
 * All but `toAsyncIterable` read ahead. To lose nothing in a crash, observe with `checkpoint: "manual"` and commit what
 * you have finished.
 *
 * @example
 * bridge.observe(taskId, { checkpoint: "manual" }).pipe(
 *   Operators.aggregate(),
 *   Stream.map(Operators.valuesOf),
 *   Stream.runForEach((events) => Effect.zipRight(render(events), bridge.commit(Array.lastNonEmpty(events))))
 * )
 */
import { type Aggregated, aggregating, type AnyEvent, batching, coalescing } from "@effect-taskbridge/core"
import type { NonEmptyReadonlyArray } from "effect/Array"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import * as Predicate from "effect/Predicate"
import * as Stream from "effect/Stream"
import { batched } from "./internal/batched.js"
import { iterate } from "./internal/iterate.js"
import { toMillis } from "./internal/time.js"
import type { InputError } from "./TaskBridgeError.js"

export type { Aggregated } from "@effect-taskbridge/core"

/** The values of either case. */
export const valuesOf = <A>(update: Aggregated<A>): NonEmptyReadonlyArray<A> =>
  update._tag === "Single" ? [update.value] : update.values

/** The options of {@link aggregate}. */
export interface AggregateOptions {
  /** This many values within one window are a burst. Default: 10. */
  readonly threshold?: number | undefined
  /** Also the longest that a value is held. Default: 500 ms. */
  readonly window?: Duration.DurationInput | undefined
  /** A batch of this size goes out at once, and no more is read ahead. Default: 1,000. */
  readonly maxSize?: number | undefined
}

/** The options of {@link batch}. */
export interface BatchOptions {
  /** A batch of this size is full, and goes out at once. Default: 10. */
  readonly size?: number | undefined
  /** How long a batch waits to fill, from its first value. Default: 100 ms. */
  readonly window?: Duration.DurationInput | undefined
  /** The window doubles up to this. Default: 1 second, or `window` if that is longer. */
  readonly maxWindow?: Duration.DurationInput | undefined
}

/** The options of {@link coalesceProgress}. */
export interface CoalesceOptions {
  /** The least time between two progress events with no other event between them. Default: 100 ms. */
  readonly window?: Duration.DurationInput | undefined
}

// A Stream's marker is inherited by Effects too, so anything that can be run as a Stream counts.
const isDataFirst = (args: IArguments): boolean => Predicate.hasProperty(args[0], Stream.StreamTypeId)

/**
 * Passes values singly and at once while traffic is calm. In a burst, gives one batch for each window, until a window
 * is calm again. It drops nothing, and gives what it holds before an end or a failure.
 */
export const aggregate: {
  (options?: AggregateOptions): <A, E, R>(
    self: Stream.Stream<A, E, R>
  ) => Stream.Stream<Aggregated<A>, E | InputError, R>
  <A, E, R>(self: Stream.Stream<A, E, R>, options?: AggregateOptions): Stream.Stream<Aggregated<A>, E | InputError, R>
} = /* @__PURE__ */ dual(
  isDataFirst,
  <A, E, R>(self: Stream.Stream<A, E, R>, options: AggregateOptions = {}) =>
    batched(self, () => aggregating<A>(options, toMillis))
)

/**
 * Groups values into batches. The window doubles after each full batch, and starts anew after one that is not full.
 * It drops nothing, and gives what it holds before an end or a failure.
 */
export const batch: {
  (options?: BatchOptions): <A, E, R>(
    self: Stream.Stream<A, E, R>
  ) => Stream.Stream<NonEmptyReadonlyArray<A>, E | InputError, R>
  <A, E, R>(
    self: Stream.Stream<A, E, R>,
    options?: BatchOptions
  ): Stream.Stream<NonEmptyReadonlyArray<A>, E | InputError, R>
} = /* @__PURE__ */ dual(
  isDataFirst,
  <A, E, R>(self: Stream.Stream<A, E, R>, options: BatchOptions = {}) =>
    batched(self, () => batching<A>(options, toMillis))
)

/**
 * Thins out progress events: the first passes at once, then the latest of each window, for each task. Every other event
 * passes at once, just behind any progress that was held, so the order stays as it was.
 */
export const coalesceProgress: {
  (options?: CoalesceOptions): <A extends AnyEvent, E, R>(
    self: Stream.Stream<A, E, R>
  ) => Stream.Stream<A, E | InputError, R>
  <A extends AnyEvent, E, R>(
    self: Stream.Stream<A, E, R>,
    options?: CoalesceOptions
  ): Stream.Stream<A, E | InputError, R>
} = /* @__PURE__ */ dual(
  isDataFirst,
  <A extends AnyEvent, E, R>(self: Stream.Stream<A, E, R>, options: CoalesceOptions = {}) =>
    batched(self, () => coalescing<A>(options, toMillis))
)

/**
 * For `for await`, with the services of the place where this is run. Unlike `Stream.toAsyncIterable` it never reads
 * ahead, so the checkpoint does not pass an event whose loop body has not finished. The loop throws the stream's error,
 * and leaving it closes the stream.
 *
 * @example
 * const events = await runtime.runPromise(Operators.toAsyncIterable(bridge.observe(taskId)))
 * for await (const event of events) await save(event)
 */
export const toAsyncIterable = <A, E, R>(self: Stream.Stream<A, E, R>): Effect.Effect<AsyncIterable<A>, never, R> =>
  Effect.map(Effect.runtime<R>(), (runtime) => ({ [Symbol.asyncIterator]: () => iterate(self, runtime) }))
