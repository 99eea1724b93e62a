/** Times that are stored with a task. They are on the wall clock, because another machine may have to keep them. */
import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Schedule from "effect/Schedule"
import * as ScheduleDecision from "effect/ScheduleDecision"
import * as ScheduleIntervals from "effect/ScheduleIntervals"

/** In milliseconds since 1970. `null` never comes. */
export type Deadline = number | null

/** Near the last time that a `Date` holds. */
const latest = 8e15

export const after = (now: number, wait: Duration.DurationInput): Deadline => {
  const time = Math.ceil(now + Duration.toMillis(wait))
  return time < latest ? time : null
}

export const earliest = (deadlines: Iterable<Deadline | undefined>): Deadline => {
  let first = Infinity
  for (const deadline of deadlines) first = Math.min(first, deadline ?? Infinity)
  return first === Infinity ? null : first
}

export const sleepUntil = (deadline: Deadline): Effect.Effect<void> =>
  Effect.flatMap(Clock.currentTimeMillis, (now) => {
    const left = (deadline ?? Infinity) - now
    // One timer reaches 24 days at most, and the clock may have been set back meanwhile.
    return left <= 0 ? Effect.void : Effect.zipRight(Effect.sleep(Math.min(left, 2 ** 31 - 1)), sleepUntil(deadline))
  })

/** How often something has failed, and when it first did. */
export interface Retries {
  readonly count: number
  readonly since: number
}

export interface NextTry {
  readonly retries: Retries
  readonly until: number
}

/**
 * Steps a Schedule once for each failure, and gives `undefined` when it ends. A Schedule's state cannot be stored, so
 * after `earlier` failures in other runs it is first stepped once for each of them, spread over the time since.
 */
export const makeBackoff = <E, R>(
  schedule: Schedule.Schedule<unknown, E, R>,
  earlier: Retries | undefined
): (error: E) => Effect.Effect<NextTry | undefined, never, R> => {
  let state: unknown = schedule.initial
  let stepped = 0
  let retries = earlier
  return (error) =>
    Effect.gen(function*() {
      const now = yield* Clock.currentTimeMillis
      const { count, since } = retries ?? { count: 0, since: now }
      for (; stepped < count; stepped++) {
        state = (yield* schedule.step(since + (now - since) * stepped / count, error, state))[0]
      }
      const [next, , decision] = yield* schedule.step(now, error, state)
      if (ScheduleDecision.isDone(decision)) return undefined
      state = next
      retries = { count: ++stepped, since }
      const until = after(now, Math.max(0, ScheduleIntervals.start(decision.intervals) - now))
      return until === null ? undefined : { retries, until }
    })
}
