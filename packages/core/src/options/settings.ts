// The options that all shells have, and the settings that they become. `Time` is how a shell's users write a time.
import { type Failure, inputFailure } from "../errors/failure.js"
import type { Procedure } from "../procedures/procedure.js"
import type { TaskEvent } from "../wire/events.js"
import { isObject } from "../wire/json.js"
import { checkBaseUrl, checkChoice, checkCount, checkTime, refuseOption, type ToMillis } from "./checks.js"

/** `mux` carries many tasks on one socket, and only this project's server has it. */
export type TransportName = "mux" | "ws" | "sse" | "poll"

const transportNames: ReadonlyArray<TransportName> = ["mux", "ws", "sse", "poll"]

/** How to stay connected. Set these for the client, and override them for one observation. */
export interface ConnectionOptions<Time = number> {
  /** The fallback chain, best first. Default: `["ws", "sse", "poll"]`. */
  readonly transports?: ReadonlyArray<TransportName> | undefined
  /** `ProgressiveSticky` (default) gives WebSocket and SSE 3 attempts each in a round, `FastCycle` one. */
  readonly strategy?: "ProgressiveSticky" | "FastCycle" | undefined
  /** The attempts of single transports in a round, such as `{ ws: 5 }`. The others keep those of the `strategy`. */
  readonly attempts?: { readonly [Name in TransportName]?: number | undefined } | undefined
  /** A connection that is silent for this long is dead. Default: 60 seconds. */
  readonly liveness?: Time | undefined
  /** A WebSocket or SSE connection with no first frame by then is given up. Default: 5 seconds. */
  readonly firstFrameTimeout?: Time | undefined
  /**
   * With no first frame by then, poll alongside until one comes. `Infinity` turns that off.
   * Default: 500 ms, and off where a transport is scripted, replayed or your own.
   */
  readonly hedgeAfter?: Time | undefined
  /** After this long on a fallback transport, try the better ones again. Default: never. */
  readonly upgradeAfter?: Time | undefined
  /** Report a frame that is no event and go on, instead of reading it again and then failing. Default: false. */
  readonly skipMalformed?: boolean | undefined
}

/** The options of a client that are the same in every shell. */
export interface ClientOptions<Time = number> extends ConnectionOptions<Time> {
  /** The server, with `http:` or `https:`. It may have a path. */
  readonly baseUrl: string
  /** The size limit for one event. Default: 16 MiB. */
  readonly maxEventBytes?: number | undefined
  /** For one try of a command. An upload gets a further second for every 20 kB. Default: 30 seconds. */
  readonly requestTimeout?: Time | undefined
  /** How long a poll may wait for events, up to 60 seconds and half of `liveness`. Default: 25 seconds. */
  readonly pollWait?: Time | undefined
  /** The least time from a poll that brings nothing to the next, up to half of `liveness`. Default: 500 ms. */
  readonly pollPause?: Time | undefined
  /** Events in one poll, from 1 to 500. Default: 500. */
  readonly pollPageSize?: number | undefined
  /** How many SSE connections and waiting polls may be open. Further tasks poll without waiting. Default: no limit. */
  readonly maxHeldRequests?: number | undefined
  /** How long new observations leave out a transport that was found blocked. Default: 5 minutes. */
  readonly rememberBlocked?: Time | undefined
  /** What the `mux` handshake tells the server about this app, such as `{ name: "shop", version: "2.1" }`. */
  readonly clientInfo?: Readonly<Record<string, string>> | undefined
}

/** One observation's options. */
export interface ObserveOptions<Time = number> extends ConnectionOptions<Time> {
  /** Start strictly after this event, whatever is stored. */
  readonly lastEventId?: string | undefined
  /** Start at the oldest event, whatever is stored. */
  readonly fromBeginning?: boolean | undefined
  /**
   * - `auto` (default): the checkpoint moves when the consumer comes back for more.
   * - `manual`: it moves on `commit`. Use this with anything that reads ahead, such as `buffer` and `merge`.
   * - `none`: the store is neither read nor written.
   */
  readonly checkpoint?: "auto" | "manual" | "none" | undefined
}

/** Gives events the types of a contract. Typed clients pass it as the option `~decoding`. */
export interface Decoding {
  /** Gives the events up to the first that does not decode, and what is wrong with that one. */
  readonly decode: (
    events: ReadonlyArray<TaskEvent>
  ) => Procedure<never, { readonly events: ReadonlyArray<TaskEvent>, readonly refusal?: Failure }>
  /** Takes away what `decode` has added, which need not be JSON. */
  readonly strip: (event: TaskEvent) => TaskEvent
}

/** Checked {@link ConnectionOptions}, with times in milliseconds. */
export interface ConnectionSettings {
  readonly transports: ReadonlyArray<TransportName>
  readonly strategy: "ProgressiveSticky" | "FastCycle"
  readonly attempts: NonNullable<ConnectionOptions["attempts"]>
  readonly liveness: number
  readonly firstFrameTimeout: number
  /** Left open until the transports are known. */
  readonly hedgeAfter: number | undefined
  readonly upgradeAfter: number
  readonly skipMalformed: boolean
  readonly "~decoding": Decoding | undefined
}

/** Checked {@link ClientOptions}, with times in milliseconds. */
export interface Settings extends ConnectionSettings {
  readonly baseUrl: string
  readonly maxEventBytes: number
  readonly requestTimeout: number
  readonly pollWait: number
  readonly pollPause: number
  readonly pollPageSize: number
  readonly maxHeldRequests: number
  readonly rememberBlocked: number
  readonly clientInfo: Readonly<Record<string, string>>
}

const defaults: ConnectionSettings = {
  transports: ["ws", "sse", "poll"],
  strategy: "ProgressiveSticky",
  attempts: {},
  liveness: 60_000,
  firstFrameTimeout: 5000,
  hedgeAfter: undefined,
  upgradeAfter: Infinity,
  skipMalformed: false,
  "~decoding": undefined
}

const checkAttempts = (attempts: ConnectionSettings["attempts"]): ConnectionSettings["attempts"] => {
  if (!isObject(attempts)) refuseOption("attempts", attempts, "give a number for each transport, as in { ws: 5 }")
  return Object.fromEntries(
    Object.entries(attempts).filter(([, count]) => count !== undefined).map(([name, count]) => [
      checkChoice("A transport in attempts", name, transportNames),
      checkCount(`attempts.${name}`, count, 1, 1)
    ])
  )
}

const connectionSettings = (
  options: ConnectionOptions<unknown>,
  base: ConnectionSettings,
  toMillis: ToMillis | undefined
): ConnectionSettings => {
  const { attempts = {}, hedgeAfter } = options
  const transports = options.transports ?? base.transports
  if (!Array.isArray(transports) || transports.length === 0) {
    throw inputFailure("Option", "transports must list a transport.")
  }
  const time = (name: "liveness" | "firstFrameTimeout" | "upgradeAfter") =>
    checkTime(name, options[name], base[name], 1, toMillis)
  return {
    transports: [...new Set(transports)].map((name) => checkChoice("A transport", name, transportNames)),
    strategy: checkChoice("strategy", options.strategy ?? base.strategy, ["ProgressiveSticky", "FastCycle"]),
    attempts: { ...base.attempts, ...checkAttempts(attempts) },
    liveness: time("liveness"),
    firstFrameTimeout: time("firstFrameTimeout"),
    hedgeAfter: hedgeAfter === undefined ? base.hedgeAfter : checkTime("hedgeAfter", hedgeAfter, 0, 0, toMillis),
    upgradeAfter: time("upgradeAfter"),
    skipMalformed: options.skipMalformed ?? base.skipMalformed,
    "~decoding": (options as Partial<ConnectionSettings>)["~decoding"]
  }
}

/** Checks a client's options and fills in the defaults. Without `toMillis`, times are numbers. */
export const clientSettings = (options: ClientOptions<unknown>, toMillis?: ToMillis): Settings => ({
  ...connectionSettings(options, defaults, toMillis),
  baseUrl: checkBaseUrl(options.baseUrl),
  maxEventBytes: checkCount("maxEventBytes", options.maxEventBytes, 16 * 2 ** 20, 1, 2 ** 28),
  requestTimeout: checkTime("requestTimeout", options.requestTimeout, 30_000, 1, toMillis),
  pollWait: Math.min(checkTime("pollWait", options.pollWait, 25_000, 0, toMillis), 60_000),
  pollPause: checkTime("pollPause", options.pollPause, 500, 0, toMillis),
  pollPageSize: checkCount("pollPageSize", options.pollPageSize, 500, 1, 500),
  maxHeldRequests: checkCount("maxHeldRequests", options.maxHeldRequests, Infinity, 0),
  rememberBlocked: checkTime("rememberBlocked", options.rememberBlocked, 300_000, 0, toMillis),
  clientInfo: Object.fromEntries(Object.entries(options.clientInfo ?? {}).map(([name, value]) => [name, String(value)]))
})

/** Checks one observation's options, and lays them over the client's. */
export const observeSettings = (
  options: ObserveOptions<unknown>,
  client: Settings,
  toMillis?: ToMillis
): ConnectionSettings => {
  const { checkpoint = "auto", fromBeginning, lastEventId } = options
  checkChoice("checkpoint", checkpoint, ["auto", "manual", "none"])
  if (lastEventId !== undefined && (typeof lastEventId !== "string" || lastEventId === "")) {
    refuseOption("lastEventId", lastEventId, "give an event's id as a string, or leave it out")
  }
  if (lastEventId !== undefined && fromBeginning) {
    throw inputFailure("Option", "Give lastEventId or fromBeginning, not both.")
  }
  // Sharing the client's own saves memory for each of many observations.
  return Object.keys(defaults).some((name) => name in options) ? connectionSettings(options, client, toMillis) : client
}
