import * as Channel from "effect/Channel"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import * as Stream from "effect/Stream"
import type { InputError } from "../TaskBridgeError.js"
import type { Policy } from "./core/release.js"
import { checked } from "./core/settings.js"

/**
 * Reads a stream ahead on a fiber of its own, and lets its values out when the policy says so. It holds at most the
 * policy's capacity and one chunk. All that it holds goes out before an end or a failure.
 * `makePolicy` may throw an InputError. A failure of `abort` counts as one of the source.
 */
export const hold = <A, B, E, R>(
  source: Stream.Stream<A, E, R>,
  makePolicy: () => Policy<A, B>,
  abort: Effect.Effect<never, E> = Effect.never
): Stream.Stream<B, E | InputError, R> =>
  Stream.unwrapScopedWith((scope) => Effect.gen(function*() {
    const policy = yield* checked(makePolicy)
    const clock = yield* Effect.clock
    const changed = Effect.unsafeMakeLatch()
    const room = Effect.unsafeMakeLatch()
    let held: Array<A> = []
    let since = 0
    let newest = 0
    let ending: Exit.Exit<void, E> | undefined
    /** The time that the consumer sleeps until. It is woken only for an earlier one, which saves a timer a chunk. */
    let awaited = Infinity

    const due = (): number =>
      held.length === 0
        ? Infinity
        : ending !== undefined || held.length >= policy.capacity
        ? -Infinity
        : Math.min(policy.due(held, since), since + policy.patience)

    const receive = (chunk: Chunk.Chunk<A>): Effect.Effect<void> => {
      newest = clock.unsafeCurrentTimeMillis()
      if (held.length === 0) since = newest
      for (const value of chunk) held.push(value)
      held = policy.compact?.(held) ?? held
      if (due() < awaited) changed.unsafeOpen()
      if (held.length < policy.capacity) return Effect.void
      room.unsafeClose()
      return room.await
    }

    const next = (timeIsUp?: boolean): Channel.Channel<Chunk.Chunk<B>, unknown, E> => {
      const now = clock.unsafeCurrentTimeMillis()
      awaited = due()
      if (timeIsUp || awaited <= now) {
        const out = policy.release(held, since, now)
        // Less than the capacity was held before the newest chunk, so whatever is left came with it.
        since = newest
        room.unsafeOpen()
        return Channel.flatMap(Channel.write(Chunk.unsafeFromArray(out)), () => next())
      }
      if (ending !== undefined) return Channel.fromEffect(ending)
      changed.unsafeClose()
      const woken = Effect.as(changed.await, false)
      const timer = Effect.as(Effect.sleep(Math.min(awaited - now, policy.patience)), true)
      const wait = awaited === Infinity ? woken : Effect.interruptible(Effect.raceFirst(woken, timer))
      return Channel.flatMap(Channel.fromEffect(wait), next)
    }

    yield* Stream.runForEachChunk(source, receive).pipe(
      Effect.raceFirst(abort),
      Effect.onExit((exit) => {
        ending = exit
        return changed.open
      }),
      Effect.exit,
      Effect.interruptible,
      Effect.forkIn(scope)
    )
    return Stream.fromChannel(Channel.suspend(() => next()))
  }))
