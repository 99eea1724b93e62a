import type * as Core from "@effect-taskbridge/core"
import type * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Option from "effect/Option"

/** How core reads the times in options. */
export const toMillis: Core.ToMillis = (input) =>
  Option.match(Duration.decodeUnknown(input), { onNone: () => NaN, onSome: Duration.toMillis })

/** A `Clock`'s milliseconds are the wall clock's, while its nanoseconds are monotonic. Both follow `TestClock`. */
const makeCoreClock = (clock: Clock.Clock): Core.Clock => {
  let latest = -Infinity
  let setBack = 0
  return {
    now: () => {
      const reading = Math.round(Number(clock.unsafeCurrentTimeNanos()) / 1e6) + setBack
      // Where the platform has no monotonic clock, the nanoseconds can step too.
      if (reading < latest) setBack += latest - reading
      else latest = reading
      return latest
    },
    date: () => clock.unsafeCurrentTimeMillis()
  }
}

const coreClocks = new WeakMap<Clock.Clock, Core.Clock>()

/** One for each `Clock`, because calls compare their times with each other's. */
export const coreClock = (clock: Clock.Clock): Core.Clock => {
  const known = coreClocks.get(clock) ?? makeCoreClock(clock)
  coreClocks.set(clock, known)
  return known
}
