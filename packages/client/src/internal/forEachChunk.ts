import * as Channel from "effect/Channel"
import type * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"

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
