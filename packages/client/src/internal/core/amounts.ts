// Checks the operators' options. The functions throw an InputError, which `checked` turns into a failure.
import * as Duration from "effect/Duration"
import * as Option from "effect/Option"
import { reject } from "./settings.js"

export const time = (name: string, input: Duration.DurationInput | undefined, fallback: number, least = 1): number => {
  const millis = Option.match(Duration.decodeUnknown(input ?? fallback), {
    onNone: () => NaN,
    onSome: Duration.toMillis
  })
  return millis >= least ? millis : reject("Option", `${name} must be a time of ${least} ms or more.`)
}

export const count = (name: string, input: number | undefined, fallback: number, least: number): number => {
  const value = input ?? fallback
  return Number.isInteger(value) && value >= least
    ? value
    : reject("Option", `${name} must be a whole number from ${least} up.`)
}
