import type * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"

/** A timer that fires this much too late shows that the process or the page was not running. */
const frozenMillis = 1000
/** The time for frames that queued up meanwhile to come through. */
const graceMillis = 1000

/**
 * Ends when a deadline has passed. The deadline may move later at any time at no cost, so frames need no timer of their
 * own. One that moves earlier is noticed within `longestSleep`.
 */
export const expiry = (clock: Clock.Clock, deadline: () => number, longestSleep: number): Effect.Effect<void> => {
  const check = (expectedAt: number): Effect.Effect<void> => {
    const now = clock.unsafeCurrentTimeMillis()
    const left = Math.min(deadline() - now, longestSleep)
    if (left > 0) return Effect.flatMap(clock.sleep(Duration.millis(left)), () => check(now + left))
    if (now - expectedAt < frozenMillis) return Effect.void
    // The grace is given once, or a page whose timers are always late would never find a dead link.
    return Effect.flatMap(clock.sleep(Duration.millis(graceMillis)), () => check(Infinity))
  }
  return Effect.suspend(() => check(Infinity))
}
