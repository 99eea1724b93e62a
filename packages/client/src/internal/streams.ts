// Leaner forms of four Stream functions. An observation passes every chunk through them, and may loop for ever.
import * as Channel from "effect/Channel"
import type * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"

/** `Stream.unwrap` that leaves nothing of itself behind, so the chunks pass through no extra layer. */
export const andThen = <X, E, A, E2, R>(
  effect: Effect.Effect<X, E, R>,
  next: (value: X) => Stream.Stream<A, E2, R>
): Stream.Stream<A, E | E2, R> =>
  Stream.fromChannel(Channel.flatMap(Channel.fromEffect(effect), (value) => Stream.toChannel(next(value))))

/** `Stream.concat` that makes the second stream only when it is due, so an idle observation does not hold it. */
export const concatLater = <A, E, E2>(
  first: Stream.Stream<A, E>,
  second: () => Stream.Stream<A, E2>
): Stream.Stream<A, E | E2> =>
  Stream.fromChannel(Channel.flatMap(Stream.toChannel(first), () => Stream.toChannel(second())))

/** `Stream.unwrapScopedWith`, likewise. The scope closes as soon as the stream ends. */
export const scopedStream = <A, E, E2>(
  open: (scope: Scope.Scope) => Effect.Effect<Stream.Stream<A, E2>, E>
): Stream.Stream<A, E | E2> =>
  andThen(Scope.make(), (scope) =>
    Stream.ensuringWith(andThen(open(scope), (stream) => stream), (exit) => Scope.close(scope, exit)))

/** `Stream.runForEachChunk` on the caller's own fiber. That saves a fiber and a sink: 10 KB for an idle stream. */
export const forEachChunk = <A, E, E2>(
  stream: Stream.Stream<A, E>,
  handle: (chunk: Chunk.Chunk<A>) => Effect.Effect<unknown, E2>
): Effect.Effect<void, E | E2> =>
  Effect.scopedWith((scope) =>
    Effect.flatMap(Channel.toPullIn(Stream.toChannel(stream), scope), (pull) => {
      const loop: Effect.Effect<void, E | E2> = Effect.flatMap(
        pull,
        (next) => next._tag === "Left" ? Effect.void : Effect.zipRight(handle(next.right), loop)
      )
      return loop
    })
  )
