import * as Core from "@effect-taskbridge/core"
import * as Channel from "effect/Channel"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import * as Stream from "effect/Stream"
import type { InputError } from "../TaskBridgeError.js"
import { checked } from "./errors.js"
import { coreClock } from "./time.js"

/**
 * Reads a stream ahead on a fiber of its own, and lets its values out when the policy says so. It holds at most the
 * policy's capacity and one chunk. All that it holds goes out before an end or a failure.
 * `makePolicy` may refuse an option. A failure of `abort` counts as one of the source.
 */
export const batched = <A, B, E, R>(
  source: Stream.Stream<A, E, R>,
  makePolicy: () => Core.BatchingPolicy<A, B>,
  abort: Effect.Effect<never, E> = Effect.never
): Stream.Stream<B, E | InputError, R> =>
  Stream.unwrapScopedWith((scope) => Effect.gen(function*() {
    const batcher = new Core.Batcher(yield* checked(makePolicy))
    const clock = coreClock(yield* Effect.clock)
    const changed = Effect.unsafeMakeLatch()
    const room = Effect.unsafeMakeLatch()
    let ending: Exit.Exit<void, E> | undefined
    /** The time that the consumer sleeps until. It is woken only for an earlier one, which saves a timer a chunk. */
    let awaited = Infinity

    const receive = (chunk: Chunk.Chunk<A>): Effect.Effect<void> => {
      batcher.add(chunk, clock.now())
      if (batcher.due < awaited) changed.unsafeOpen()
      if (!batcher.isFull) return Effect.void
      room.unsafeClose()
      return room.await
    }

    const next = (timeIsUp?: boolean): Channel.Channel<Chunk.Chunk<B>, unknown, E> => {
      const now = clock.now()
      awaited = batcher.due
      if (timeIsUp || awaited <= now) {
        const out = batcher.release(now)
        room.unsafeOpen()
        return Channel.flatMap(Channel.write(Chunk.unsafeFromArray(out)), () => next())
      }
      if (ending !== undefined) return Channel.fromEffect(ending)
      changed.unsafeClose()
      const woken = Effect.as(changed.await, false)
      const timer = Effect.as(Effect.sleep(awaited - now), true)
      const wait = awaited === Infinity ? woken : Effect.interruptible(Effect.raceFirst(woken, timer))
      return Channel.flatMap(Channel.fromEffect(wait), next)
    }

    yield* Stream.runForEachChunk(source, receive).pipe(
      Effect.raceFirst(abort),
      Effect.onExit((exit) => {
        ending = exit
        batcher.ended = true
        return changed.open
      }),
      Effect.exit,
      Effect.interruptible,
      Effect.forkIn(scope)
    )
    return Stream.fromChannel(Channel.suspend(() => next()))
  }))
