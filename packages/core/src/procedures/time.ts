import { type Procedure, sleep } from "./procedure.js"

/** The time in milliseconds, as the shell reads it. */
export interface Clock {
  /** For deadlines. It never steps when the machine's clock is set. */
  readonly now: () => number
  /** Since 1970, for dates that a server sends or a user sees. */
  readonly date: () => number
}

/** A timer that fires this much too late shows that the process or the page was not running. */
const frozenMillis = 1000
/** The time for frames that queued up meanwhile to come through. */
const graceMillis = 1000

/**
 * Ends when a deadline has passed. The deadline may move later at any time at no cost, so frames need no timer of their
 * own. One that moves earlier is noticed within `longestSleep`.
 */
export function* untilDeadline(clock: Clock, deadline: () => number, longestSleep = Infinity): Procedure<never> {
  for (let expectedAt = Infinity; ;) {
    const now = clock.now()
    const left = Math.min(deadline() - now, longestSleep)
    if (left <= 0 && now - expectedAt < frozenMillis) return
    // The grace is given once, or a page whose timers are always late would never find a dead connection.
    expectedAt = left > 0 ? now + left : Infinity
    yield* sleep(left > 0 ? left : graceMillis)
  }
}
