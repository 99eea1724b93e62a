/** What the routes need of the HTTP server beneath them, beyond what `@effect/platform` gives on all of them. */
import type * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Readable, Writable } from "node:stream"

/** A request's bytes, or what the host has made of them if it came first. */
export type Body = { readonly unread: Readable } | { readonly unread?: undefined, readonly parsed: unknown }

/** One request on its server. */
export interface Host {
  /** Call it once. */
  readonly body: () => Body
  /** The port that the server listens on, if it tells. */
  readonly port: number | undefined
  /** Whether the request can become a WebSocket. */
  readonly upgrades: boolean
  /** True for an upgrade on a server of our own, where no middleware stands before the routes. */
  readonly isOwn?: boolean
  /** An answer to a request whose body may be partly unread. */
  readonly refuse: (
    body: Buffer,
    options: HttpServerResponse.Options & { readonly status: number, readonly headers: Record<string, string> }
  ) => HttpServerResponse.HttpServerResponse
  /** An answer whose body is written to a sink. `open` can still refuse, and gives the Effect that writes. */
  readonly stream: <E, R>(
    options: HttpServerResponse.Options,
    open: (sink: Writable) => Effect.Effect<Effect.Effect<void>, E, R>
  ) => Effect.Effect<HttpServerResponse.HttpServerResponse, E, R | Scope.Scope>
}
