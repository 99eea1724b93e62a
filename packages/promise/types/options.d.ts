// All times are in milliseconds.
import type { ClientError } from "./errors.js"
import type { CheckpointStore, ReadyStore } from "./stores.js"

/** A way to follow a task. `mux` carries all of a client's tasks on one socket. */
export type Transport = "mux" | "ws" | "sse" | "poll"

/** What an observation's link is doing. */
export type ConnectionState =
  | { readonly _tag: "Idle" }
  | { readonly _tag: "Opening", readonly transport: Transport }
  | { readonly _tag: "Authenticating", readonly transport: Transport }
  | { readonly _tag: "Connected", readonly transport: Transport, readonly connectionId?: string | undefined }
  /** `at` is the time of the next attempt, as from `Date.now()`. */
  | { readonly _tag: "WaitingToRetry", readonly at: number, readonly error: ClientError }
  | { readonly _tag: "Offline" }
  /** `Finished`: the task ended. `Stopped`: the consumer left. */
  | { readonly _tag: "Closed", readonly cause: "Finished" | "Stopped" | ClientError }

/** How to stay connected. Set these for the client, and override them for one observation. */
export interface LinkOptions {
  /** The fallback chain, best first. Default: `["ws", "sse", "poll"]`. */
  readonly transports?: ReadonlyArray<Transport> | undefined
  /** `ProgressiveSticky` (default) gives WebSocket and SSE 3 attempts each in a round, `FastCycle` one. */
  readonly strategy?: "ProgressiveSticky" | "FastCycle" | undefined
  /** A link that is silent for this long is dead. Default: 60,000 ms. */
  readonly liveness?: number | undefined
  /** A WebSocket or SSE link with no first frame by then is passed over. Default: 5,000 ms. */
  readonly firstFrameTimeout?: number | undefined
  /** After this long on a lesser transport, try the better ones again. Default: never. */
  readonly upgradeAfter?: number | undefined
  /** Go on after a frame that is no event, instead of reading it again and then failing. Default: false. */
  readonly skipMalformed?: boolean | undefined
}

/** How long to wait between attempts, and when to stop. Progress starts all counts anew. */
export interface RetryOptions {
  /** The first delay, which then doubles. Default: 500 ms. */
  readonly base?: number
  /** The longest delay, before up to 20 % of jitter. Default: 5,000 ms. */
  readonly cap?: number
  /** Default: no limit. */
  readonly streamRetries?: number
  /** Default: 3. */
  readonly commandRetries?: number
  /** The cap on `Retry-After`. Default: 60,000 ms. */
  readonly maxRetryAfter?: number
}

/** A client's options. */
export interface ClientOptions extends LinkOptions {
  /** The server. In a browser, one that begins with `/`, `./` or `../` is relative to the page. */
  readonly baseUrl: string
  /**
   * The token, or a function that gets one. The function is called on first use, and again with `forceRefresh` after a
   * 401, once for all calls that met it. What it throws is retried like a network failure.
   */
  readonly token?: string | ((request: { readonly forceRefresh: boolean }) => string | PromiseLike<string>) | undefined
  /** The word before the token in `Authorization`. Default: `Bearer`. */
  readonly scheme?: string | undefined
  /** Where checkpoints are kept. Default: in the client's memory. */
  readonly store?: CheckpointStore | ReadyStore | undefined
  /** Keeps these checkpoints apart from others in the same store, such as another account's. */
  readonly namespace?: string | undefined
  /** Sent with every request. Their values stay out of errors. */
  readonly headers?: Readonly<Record<string, string>> | undefined
  /** Added to every URL. Their values stay out of errors. */
  readonly query?: Readonly<Record<string, string>> | undefined
  /** A prefix in place of `api/v1`, or single paths, in which `:taskId` stands for the task's id. */
  readonly routes?: string | { readonly [K in "start" | "act" | "cancel" | Transport]?: string } | undefined
  readonly retry?: RetryOptions | undefined
  /** The size limit for one event. Default: 16 MiB. */
  readonly maxEventBytes?: number | undefined
  /** For one try of a command. Default: 30,000 ms. */
  readonly requestTimeout?: number | undefined
  /** How long a poll may wait for events. Default: 25,000 ms. */
  readonly pollWait?: number | undefined
  /** Events in one poll, from 1 to 500. Default: 500. */
  readonly pollPageSize?: number | undefined
  /** How many SSE links and waiting polls may be open. Default: 4 in browsers, no limit in Node. */
  readonly maxHeldRequests?: number | undefined
  /** How long new observations pass over a transport that was found blocked. Default: 300,000 ms. */
  readonly rememberBlocked?: number | undefined
  /** What the `mux` handshake tells the server about this app. */
  readonly clientInfo?: Readonly<Record<string, string>> | undefined
  /** In browsers: `include` sends cookies to another origin too. */
  readonly credentials?: "omit" | "same-origin" | "include" | undefined
  /** In browsers: gets a short-lived ticket for the URL of a WebSocket, which cannot send `authorization`. */
  readonly ticket?:
    | ((request: { readonly authorization: string | undefined, readonly signal: AbortSignal }) => PromiseLike<string>)
    | undefined
  /** In browsers: the query parameter for the ticket. Default: `ticket`. */
  readonly ticketParameter?: string | undefined
  /** In browsers: let go of all links while the page is hidden. Default: false. */
  readonly disconnectWhenHidden?: boolean | undefined
}

type Outcome<A> =
  | { readonly value: A, readonly issues?: undefined }
  | { readonly issues: ReadonlyArray<{ readonly message: string }> }

/** Checks unknown data: a Standard Schema (Zod, Valibot), or a function that throws on bad data. */
export type Decoder<A> =
  | { readonly "~standard": { readonly validate: (value: unknown) => Outcome<A> | Promise<Outcome<A>> } }
  | ((value: unknown) => A | PromiseLike<A>)

export {}
