/** Looks at a `Schedule` without waiting for it. */
import * as Effect from "effect/Effect"
import * as Random from "effect/Random"
import type * as Schedule from "effect/Schedule"
import * as ScheduleIntervals from "effect/ScheduleIntervals"

/** How far to follow a schedule, and with what. */
export interface Options<In> {
  /** The most delays to list. */
  readonly count: number
  /** For Effect's `Random`. Default: 0. */
  readonly seed?: number | undefined
  /** What the schedule is given at each step, if it looks at that. For a retry schedule, the error. */
  readonly input?: In | undefined
}

/**
 * A schedule's delays in milliseconds, as if every attempt failed at once. The list is shorter if the schedule ends.
 *
 * @example
 * Schedules.delays(RetryPolicy.exponential({ jitter: 0 }), { count: 5 }) // [500, 1000, 2000, 4000, 5000]
 */
export const delays = <Out, In, R>(
  schedule: Schedule.Schedule<Out, In, R>,
  { count, input, seed = 0 }: Options<In>
): Effect.Effect<ReadonlyArray<number>, never, R> =>
  Effect.suspend(() =>
    Effect.withRandom(Random.make(seed))(Effect.gen(function*() {
      const found: Array<number> = []
      let state: unknown = schedule.initial
      let now = 0
      while (found.length < count) {
        const [next, , decision] = yield* schedule.step(now, input as In, state)
        if (decision._tag === "Done") break
        const delay = Math.max(0, ScheduleIntervals.start(decision.intervals) - now)
        found.push(delay)
        state = next
        now += delay
      }
      return found
    }))
  )
