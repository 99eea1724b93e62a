// Checks options and fills in their defaults. The functions throw an InputError, which `checked` turns into a failure.
import { TaskId } from "@effect-taskbridge/protocol"
import * as Duration from "effect/Duration"
import * as Either from "effect/Either"
import * as Option from "effect/Option"
import { InputError } from "../../TaskBridgeError.js"
import type * as Transport from "../../Transport.js"
import type { LinkOptions, ObserveOptions, Options } from "../options.js"

/** All times are in milliseconds. */
export interface LinkSettings {
  readonly transports: ReadonlyArray<Transport.Name>
  readonly strategy: "ProgressiveSticky" | "FastCycle"
  readonly liveness: number
  readonly firstFrameTimeout: number
  readonly upgradeAfter: number
  readonly skipMalformed: boolean
}

export interface Settings extends LinkSettings {
  /** Normalised, and without a slash at the end. */
  readonly baseUrl: string
  readonly maxEventBytes: number
  readonly requestTimeout: number
  readonly pollWait: number
  readonly pollPageSize: number
  readonly maxHeldRequests: number
  readonly rememberBlocked: number
  readonly clientInfo: Readonly<Record<string, string>>
}

export const checked = <A>(read: () => A): Either.Either<A, InputError> =>
  Either.try({
    try: read,
    catch: (error) => {
      if (error instanceof InputError) return error
      throw error
    }
  })

export const reject = (reason: InputError["reason"], description: string, cause?: unknown): never => {
  throw new InputError({ reason, description, cause })
}

const quoted = (value: unknown): string =>
  typeof value === "string" ? JSON.stringify(value.slice(0, 80)) : String(value)

export const time = (name: string, input: Duration.DurationInput | undefined, fallback: number, least = 1): number => {
  if (input === undefined) return fallback
  const millis = Option.match(Duration.decodeUnknown(input), { onNone: () => NaN, onSome: Duration.toMillis })
  return millis >= least
    ? millis
    : reject("Option", `${name} is ${quoted(input)}: give a time of ${least} ms or more.`)
}

export const count = (
  name: string,
  input: number | undefined,
  fallback: number,
  least: number,
  most = Infinity
): number =>
  input === undefined || (input >= least && input <= most && Math.floor(input) === input)
    ? input ?? fallback
    : reject("Option", `${name} is ${quoted(input)}: give a whole number from ${least} to ${most}.`)

const oneOf = <A>(name: string, input: A, allowed: ReadonlyArray<A>): A =>
  allowed.includes(input) ? input : reject("Option", `${name} is ${quoted(input)}: choose from ${allowed.join(", ")}.`)

const baseUrl = (input: string): string => {
  const url = Option.getOrUndefined(Option.liftThrowable(() => new URL(input))())
  // The URL is not repeated in these messages, because it may hold a password or a key.
  if (url === undefined || !["http:", "https:"].includes(url.protocol)) {
    return reject(
      "BaseUrl",
      "The base URL must begin with http:// or https:// and a host, as in http://localhost:8000."
    )
  }
  if (url.username || url.password) reject("BaseUrl", "The base URL holds credentials: give them as a token instead.")
  if (url.search || url.hash) reject("BaseUrl", "The base URL holds a query or a fragment: remove it.")
  return url.origin + url.pathname.replace(/\/+$/, "")
}

const defaults: LinkSettings = {
  transports: ["ws", "sse", "poll"],
  strategy: "ProgressiveSticky",
  liveness: 60_000,
  firstFrameTimeout: 5000,
  upgradeAfter: Infinity,
  skipMalformed: false
}

const linkSettings = (options: LinkOptions, base: LinkSettings): LinkSettings => {
  const transports = options.transports ?? base.transports
  if (!Array.isArray(transports) || transports.length === 0) reject("Option", "transports must list a transport.")
  return {
    transports: [...new Set(transports)].map((name) => oneOf("A transport", name, ["mux", "ws", "sse", "poll"])),
    strategy: oneOf("strategy", options.strategy ?? base.strategy, ["ProgressiveSticky", "FastCycle"]),
    liveness: time("liveness", options.liveness, base.liveness),
    firstFrameTimeout: time("firstFrameTimeout", options.firstFrameTimeout, base.firstFrameTimeout),
    upgradeAfter: time("upgradeAfter", options.upgradeAfter, base.upgradeAfter),
    skipMalformed: options.skipMalformed ?? base.skipMalformed
  }
}

export const clientSettings = (options: Options): Settings => ({
  ...linkSettings(options, defaults),
  baseUrl: baseUrl(options.baseUrl),
  maxEventBytes: count("maxEventBytes", options.maxEventBytes, 16 * 2 ** 20, 1, 2 ** 28),
  requestTimeout: time("requestTimeout", options.requestTimeout, 30_000),
  pollWait: Math.min(time("pollWait", options.pollWait, 25_000, 0), 60_000),
  pollPageSize: count("pollPageSize", options.pollPageSize, 500, 1, 500),
  maxHeldRequests: count("maxHeldRequests", options.maxHeldRequests, Infinity, 0),
  rememberBlocked: time("rememberBlocked", options.rememberBlocked, 300_000, 0),
  clientInfo: Object.fromEntries(Object.entries(options.clientInfo ?? {}).map(([name, value]) => [name, String(value)]))
})

export const taskId = (id: string): string =>
  TaskId.isValid(id) ? id : reject("TaskId", `${quoted(id)} is no task id: ${TaskId.rule}.`)

export const observeSettings = (options: ObserveOptions, client: Settings): LinkSettings => {
  const { checkpoint = "auto", fromBeginning, lastEventId } = options
  oneOf("checkpoint", checkpoint, ["auto", "manual", "none"])
  if (lastEventId !== undefined && (typeof lastEventId !== "string" || lastEventId === "")) {
    reject("Option", `lastEventId is ${quoted(lastEventId)}: give an event's id as a string, or leave it out.`)
  }
  if (lastEventId !== undefined && fromBeginning) reject("Option", "Give lastEventId or fromBeginning, not both.")
  // Sharing the client's own saves memory for each of many observations.
  return Object.keys(defaults).some((name) => name in options) ? linkSettings(options, client) : client
}
