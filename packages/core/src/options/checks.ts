// Checks one option and fills in its default. Each function throws an `InputError` failure that names the option.
import { inputFailure } from "../errors/failure.js"
import { isTaskId, taskIdRule } from "../wire/taskId.js"

/** Reads a time as a shell's users write it, in milliseconds. Gives `NaN` for what is no time. */
export type ToMillis = (input: unknown) => number

const plainMillis: ToMillis = (input) => typeof input === "number" ? input : NaN

const quoted = (value: unknown): string =>
  typeof value === "string" ? JSON.stringify(value.slice(0, 80)) : String(value)

export const refuseOption = (name: string, input: unknown, advice: string): never => {
  throw inputFailure("Option", `${name} is ${quoted(input)}: ${advice}.`)
}

/** A time of at least `least` milliseconds. */
export const checkTime = (
  name: string,
  input: unknown,
  fallback: number,
  least = 1,
  toMillis: ToMillis = plainMillis
): number => {
  if (input === undefined) return fallback
  const millis = toMillis(input)
  return millis >= least ? millis : refuseOption(name, input, `give a time of ${least} ms or more`)
}

/** A whole number within limits. */
export const checkCount = (
  name: string,
  input: number | undefined,
  fallback: number,
  least: number,
  most = Infinity
): number =>
  input === undefined || (input >= least && input <= most && Math.floor(input) === input)
    ? input ?? fallback
    : refuseOption(name, input, `give a whole number from ${least} to ${most}`)

export const checkChoice = <A>(name: string, input: A, allowed: ReadonlyArray<A>): A =>
  allowed.includes(input) ? input : refuseOption(name, input, `choose from ${allowed.join(", ")}`)

/** An id that is safe in a URL. */
export const checkTaskId = (id: string): string => {
  if (isTaskId(id)) return id
  throw inputFailure("TaskId", `${quoted(id)} is no task id: ${taskIdRule}.`)
}

const parseUrl = (input: string): URL | undefined => {
  try {
    return new URL(input)
  } catch {
    return undefined
  }
}

/** Normalised, and without a slash at the end. The messages do not repeat it, because it may hold a password. */
export const checkBaseUrl = (input: string): string => {
  const url = parseUrl(input)
  const refuse = (why: string) => inputFailure("BaseUrl", `The base URL ${why}.`)
  if (url === undefined || !["http:", "https:"].includes(url.protocol)) {
    throw refuse("must begin with http:// or https:// and a host, as in http://localhost:8000")
  }
  if (url.username || url.password) throw refuse("holds credentials: give them as a token instead")
  if (url.search || url.hash) throw refuse("holds a query or a fragment: remove it")
  return url.origin + url.pathname.replace(/\/+$/, "")
}
