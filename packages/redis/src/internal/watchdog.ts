/**
 * Notices a connection that has died without a word. It judges by bytes and not by a time limit for each command, which
 * a large transfer on a slow network would break, along with every command behind it.
 */
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import type * as Scope from "effect/Scope"
import type { Redis } from "ioredis"

/** Marks the time during which Redis owes an answer to a command of so many bytes. */
export type Watched = <A>(answer: Promise<A>, bytes?: number) => Promise<A>

/** Counting ticks, and not time, keeps a stall of this process from being blamed on Redis. */
const ticksPerPatience = 5

/** Redis says nothing while it receives a command, so a large one gets the time that it takes at 2 Mbit/s. */
const bytesPerMillisecond = 250

export const makeWatchdog = (
  redis: Redis,
  patience: number,
  onSilence: () => void
): Effect.Effect<Watched, never, Scope.Scope> =>
  Effect.gen(function*() {
    const tick = patience / ticksPerPatience
    const owed = new Set<{ readonly bytes: number }>()
    let bytesRead = 0
    let silentTicks = 0

    const watched: Watched = (answer, bytes = 0) => {
      const entry = { bytes }
      owed.add(entry)
      const settle = (): void => void owed.delete(entry)
      answer.then(settle, settle)
      return answer
    }

    const check = (): void => {
      if (redis.status !== "ready" || redis.stream.bytesRead !== bytesRead) {
        bytesRead = redis.status === "ready" ? redis.stream.bytesRead : 0
        silentTicks = 0
        return
      }
      const [oldest] = owed
      // A dead connection shows only when something is sent on it.
      if (oldest === undefined) watched(redis.ping()).catch(constVoid)
      if (++silentTicks < ticksPerPatience + Math.floor((oldest?.bytes ?? 0) / bytesPerMillisecond / tick)) return
      silentTicks = 0
      onSilence()
    }
    yield* Effect.acquireRelease(
      Effect.sync(() => setInterval(check, tick)),
      (timer) => Effect.sync(() => clearInterval(timer))
    )
    return watched
  })
