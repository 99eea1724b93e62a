// All times are in milliseconds.
import type * as Core from "@effect-taskbridge/core"
import type { ClientError } from "./errors.js"
import type { CheckpointStore, ReadyStore } from "./stores.js"

/** A way to follow a task. `mux` carries all of a client's tasks on one socket. */
export type Transport = Core.TransportName

/** What an observation's connection is doing. */
export type ConnectionState = Core.ConnectionState<ClientError>

/** How to stay connected. Set these for the client, and override them for one observation. */
export type LinkOptions = Core.ConnectionOptions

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
export interface ClientOptions extends Core.ClientOptions {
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
  readonly routes?: string | { readonly [K in keyof Core.Routes]?: string } | undefined
  readonly retry?: RetryOptions | undefined
  /** How many SSE connections and waiting polls may be open. Default: 4 in browsers, no limit in Node. */
  readonly maxHeldRequests?: number | undefined
  /** In Node: go through `HTTPS_PROXY` or `HTTP_PROXY`, but for the hosts in `NO_PROXY`. Default: true. */
  readonly useEnvProxy?: boolean | undefined
  /** In browsers: `include` sends cookies to another origin too. */
  readonly credentials?: "omit" | "same-origin" | "include" | undefined
  /** In browsers: gets a short-lived ticket for the URL of a WebSocket, which cannot send `authorization`. */
  readonly ticket?:
    | ((request: { readonly authorization: string | undefined, readonly signal: AbortSignal }) => PromiseLike<string>)
    | undefined
  /** In browsers: the query parameter for the ticket. Default: `ticket`. */
  readonly ticketParameter?: string | undefined
  /** In browsers: let go of all connections while the page is hidden. Default: false. */
  readonly disconnectWhenHidden?: boolean | undefined
}

type Outcome<A> =
  | { readonly value: A, readonly issues?: undefined }
  | { readonly issues: ReadonlyArray<{ readonly message: string }> }

/** Checks unknown data: a Standard Schema (Zod, Valibot), or a function that throws on bad data. */
export type Decoder<A> =
  | { readonly "~standard": { readonly validate: (value: unknown) => Outcome<A> | Promise<Outcome<A>> } }
  | ((value: unknown) => A | PromiseLike<A>)
