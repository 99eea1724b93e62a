import * as Channel from "effect/Channel"
import type * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"

/**
 * Runs an Effect, then the stream that follows from it. Unlike `Stream.unwrap`, it leaves nothing of itself behind,
 * so a stream can loop through it for ever, and the chunks pass through no extra layer.
 */
export const andThen = <X, E, A, E2, R>(
  effect: Effect.Effect<X, E, R>,
  next: (value: X) => Stream.Stream<A, E2, R>
): Stream.Stream<A, E | E2, R> =>
  Stream.fromChannel(Channel.flatMap(Channel.fromEffect(effect), (value) => Stream.toChannel(next(value))))
