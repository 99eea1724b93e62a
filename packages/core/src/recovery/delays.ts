// The default retry policy: its delays and its limits.
import type { RetryLimits } from "../calls/call.js"

/** The shape of the ready delays, in milliseconds. */
export interface Delays {
  /** The first delay. Default: 500. */
  readonly base?: number | undefined
  /** The longest delay, before jitter. Default: 5,000. */
  readonly cap?: number | undefined
  /** The most that chance adds to a delay, as a share of it. Default: 0.2. */
  readonly jitter?: number | undefined
  /** By how much an exponential delay grows. Default: 2. */
  readonly factor?: number | undefined
}

const delayOf = ({ base = 500, cap = 5000, jitter = 0.2 }: Delays, multiple: number, chance: number): number => {
  // The multiple overflows to Infinity after some thousand retries, and 0 × Infinity is NaN.
  const delay = Math.min(base * multiple || 0, cap)
  return delay + Math.floor(delay * jitter * chance)
}

/** 500 ms, 1 s, 2 s, 4 s, 5 s and so on. `retries` counts from 0, and `chance` is random, from 0 to 1. */
export const exponentialDelay = (delays: Delays, retries: number, chance: number): number =>
  delayOf(delays, (delays.factor ?? 2) ** retries, chance)

/** 500 ms, 1 s, 1.5 s and so on up to 5 s. */
export const linearDelay = (delays: Delays, retries: number, chance: number): number =>
  delayOf(delays, retries + 1, chance)

/** Observations retry for ever, and commands three times. */
export const defaultLimits: RetryLimits = { streamRetries: Infinity, commandRetries: 3, maxRetryAfter: 60_000 }
