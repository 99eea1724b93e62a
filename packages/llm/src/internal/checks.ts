// Checks of a task's options, which throw.
import * as Duration from "effect/Duration"

export const whole = (name: string, value: number, least: number): number => {
  if (value >= least && (Number.isInteger(value) || value === Infinity)) {
    return Math.min(value, Number.MAX_SAFE_INTEGER)
  }
  throw new RangeError(`${name} must be a whole number, at least ${least}.`)
}

export const positive = (name: string, value: Duration.DurationInput): number => {
  const millis = Duration.toMillis(value)
  if (millis > 0) return millis
  throw new RangeError(`${name} must be more than 0.`)
}
