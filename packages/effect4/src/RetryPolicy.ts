/** How long to wait between attempts, and when to stop. By default {@link exponential}, for ever. */
import * as Core from "@effect-taskbridge/core"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Random from "effect/Random"
import * as Schedule from "effect/Schedule"
import type { TaskBridgeError } from "./TaskBridgeError.js"

/** A run of failures with no progress in between. */
export type Streak = Core.Streak<TaskBridgeError, Duration.Duration>

/** When a limit is reached, the stream or command fails with its last error. Progress starts all counts anew. */
export interface RetryPolicy {
  /** Gives the delays. When it ends, so do the retries. */
  readonly schedule: Schedule.Schedule<unknown, TaskBridgeError>
  /** Delayed retries of an observation. Moving on to the next transport is not one. Default: no limit. */
  readonly streamRetries: number
  /** Default: 3. */
  readonly commandRetries: number
  /** The cap on `Retry-After`. Beyond it, a stream waits the cap and a command fails at once. Default: 1 minute. */
  readonly maxRetryAfter: Duration.Input
  /** Asked before every delayed retry. */
  readonly giveUp: (streak: Streak) => boolean
}

/** The key. */
export const RetryPolicy: Context.Service<RetryPolicy, RetryPolicy> = Context.Service(
  "@effect-taskbridge/effect4/RetryPolicy"
)

/** The shape of the two ready schedules. */
export interface Delays {
  /** The first delay. Default: 500 ms. */
  readonly base?: Duration.Input
  /** The longest delay, before jitter. Default: 5 seconds. */
  readonly cap?: Duration.Input
  /** The most that chance adds to a delay, as a share of it. It comes from Effect's `Random`. Default: 0.2. */
  readonly jitter?: number
}

const scheduleOf = (
  delayOf: typeof Core.linearDelay,
  { base, cap, ...shape }: Delays & { readonly factor?: number } = {}
): Schedule.Schedule<number> => {
  const millis = (time: Duration.Input | undefined) => time === undefined ? time : Duration.toMillis(time)
  const delays = { ...shape, base: millis(base), cap: millis(cap) }
  return Schedule.addDelay(
    Schedule.forever,
    ({ output: retries }) => Effect.map(Random.next, (chance) => delayOf(delays, retries, chance))
  )
}

/** 500 ms, 1 s, 2 s, 4 s, 5 s, 5 s and so on, each with up to 20 % added. */
export const exponential = (options?: Delays & { readonly factor?: number }): Schedule.Schedule<number> =>
  scheduleOf(Core.exponentialDelay, options)

/** 500 ms, 1 s, 1.5 s and so on up to 5 s, each with up to 20 % added. */
export const linear = (options?: Delays): Schedule.Schedule<number> => scheduleOf(Core.linearDelay, options)

/** The default policy with your changes. */
export const make = (options: Partial<RetryPolicy> = {}): RetryPolicy => ({
  schedule: options.schedule ?? exponential(),
  streamRetries: options.streamRetries ?? Core.defaultLimits.streamRetries,
  commandRetries: options.commandRetries ?? Core.defaultLimits.commandRetries,
  maxRetryAfter: options.maxRetryAfter ?? Core.defaultLimits.maxRetryAfter,
  giveUp: options.giveUp ?? (() => false)
})

/**
 * The default policy with your changes, as a Layer.
 *
 * @example
 * RetryPolicy.layer({ schedule: RetryPolicy.linear({ base: "1 second" }), streamRetries: 20 })
 */
export const layer = (options: Partial<RetryPolicy>): Layer.Layer<RetryPolicy> =>
  Layer.succeed(RetryPolicy, make(options))
