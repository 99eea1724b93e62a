/** Who is calling. A server has no default for this: choose one of the Layers here. */
import type * as Headers from "@effect/platform/Headers"
import type { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import * as Context from "effect/Context"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import { createHash, timingSafeEqual } from "node:crypto"
import type { BackendError } from "./BackendError.js"
import { bearerToken } from "./internal/bearer.js"
import type { Principal } from "./internal/plain/callers.js"

export type { Principal }

/** What a caller presents. */
export interface Credentials {
  /** The whole `Authorization` value, scheme included. Read it here: it does not always come as a header. */
  readonly authorization: Redacted.Redacted | undefined
  readonly headers: Headers.Headers
  /** The request's path and query. */
  readonly url: string
}

/** The caller is refused with 401. */
export class AuthenticationError extends Data.TaggedError("AuthenticationError")<{
  readonly reason: "Missing" | "Invalid" | "Expired" | "Revoked"
}> {
  override get message(): string {
    return `The credentials are ${this.reason.toLowerCase()}.`
  }
}

type Verdict<R = never> = Effect.Effect<Principal, AuthenticationError | BackendError, R>

/** Names the caller of every route but the probes. */
export class Authenticator extends Context.Tag("@effect-taskbridge/server/Authenticator")<Authenticator, {
  readonly authenticate: (credentials: Credentials) => Verdict
  /** Not for users. `layerBearer` sets it: the verdict rests on no gateway, so it can be had again on a kept socket. */
  readonly "~checksTokens"?: boolean | undefined
}>() {}

/**
 * Authenticates by any function of the request, such as one that reads a cookie or an API key. It runs inside the
 * host's middleware, so it can ask for the `HttpServerRequest`, and with `Effect.serviceOption` for what that provides.
 */
export const layer = <R = never>(
  authenticate: (credentials: Credentials) => Verdict<R>
): Layer.Layer<Authenticator, never, Exclude<R, HttpServerRequest>> =>
  Layer.effect(
    Authenticator,
    Effect.map(Effect.context<Exclude<R, HttpServerRequest>>(), (services) => ({
      authenticate: (credentials) =>
        Effect.mapInputContext(authenticate(credentials), (own: Context.Context<never>) =>
          Context.merge(services, own) as Context.Context<R>)
    }))
  )

/**
 * Authenticates by the token in `Authorization: Bearer`.
 *
 * @example
 * Authenticator.layerBearer((token) => Effect.map(sessions.find(token), (session) => ({ owner: session.userId })))
 */
export const layerBearer = <R = never>(
  verify: (token: Redacted.Redacted) => Verdict<R>
): Layer.Layer<Authenticator, never, Exclude<R, HttpServerRequest>> =>
  layer(({ authorization }) => {
    if (authorization === undefined) return Effect.fail(new AuthenticationError({ reason: "Missing" }))
    const token = bearerToken(authorization)
    return token === undefined ? Effect.fail(new AuthenticationError({ reason: "Invalid" })) : verify(token)
  }).pipe(Layer.project(Authenticator, Authenticator, (service) => ({ ...service, "~checksTokens": true })))

const digest = (token: Redacted.Redacted): Buffer => createHash("sha256").update(Redacted.value(token)).digest()

/** Accepts one bearer token. All who hold it are the owner `"default"`. */
export const layerToken = (token: Redacted.Redacted): Layer.Layer<Authenticator> => {
  const expected = digest(token)
  return layerBearer((given) =>
    timingSafeEqual(digest(given), expected)
      ? Effect.succeed({ owner: "default" })
      : Effect.fail(new AuthenticationError({ reason: "Invalid" })))
}

/** Lets everyone in, as the owner `"anonymous"`. For loopback and tests. */
export const layerAnonymous: Layer.Layer<Authenticator> = /* @__PURE__ */ layer(() =>
  Effect.succeed({ owner: "anonymous" }))
