/** Where the `Authorization` header comes from. By default there is none. */
import { TokenCache, tokenMillis, tokenUnavailable } from "@effect-taskbridge/core"
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import type { Caller } from "./Caller.js"
import { AuthError } from "./TaskBridgeError.js"

/** The source of the header. */
export interface Auth {
  /**
   * The header's whole value, or `undefined` for none. It runs before every attempt, in the caller's context.
   * After a 401 it runs once with `forceRefresh`, however many calls met that 401.
   */
  readonly header: (request: { readonly caller: Caller, readonly forceRefresh: boolean }) => Effect.Effect<
    Redacted.Redacted | undefined,
    AuthError
  >
}

/** The tag, for a source that the Layers here do not cover. */
export const Auth: Context.Tag<Auth, Auth> = Context.GenericTag("@effect-taskbridge/client/Auth")

const toHeader = (token: Redacted.Redacted, scheme = "Bearer"): Redacted.Redacted =>
  Redacted.make(`${scheme} ${Redacted.value(token)}`)

/** One token for all callers, sent as `Bearer <token>` unless you name another scheme. */
export const layerStatic = (token: Redacted.Redacted, options?: { readonly scheme?: string }): Layer.Layer<Auth> =>
  Layer.succeed(Auth, { header: () => Effect.succeed(toHeader(token, options?.scheme)) })

/**
 * Fetches a token for each caller on first use, keeps it, and fetches again after a 401.
 *
 * A failure of `fetchToken` is retried like a network failure. To stop at once, as for a revoked login, fail with
 * `new AuthError({ reason: "Rejected", description })`.
 *
 * @example
 * Auth.layerRefreshing((caller) => Effect.tryPromise(() => login(caller.id)).pipe(Effect.map(Redacted.make)))
 */
export const layerRefreshing = <E, R>(
  fetchToken: (caller: Caller) => Effect.Effect<Redacted.Redacted, E, R>,
  options?: {
    readonly scheme?: string
    /** How long one fetch may take. Default: 30 seconds. */
    readonly timeout?: Duration.DurationInput
  }
): Layer.Layer<Auth, never, R> =>
  Layer.scoped(
    Auth,
    Effect.gen(function*() {
      const scope = yield* Effect.scope
      const context = yield* Effect.context<R>()
      const headers = new TokenCache<Deferred.Deferred<Redacted.Redacted, AuthError>>()

      // The fetch sees the Layer's context only. The token is kept under the caller, so it may depend on no more.
      const fetchHeader = (caller: Caller) =>
        Effect.suspend(() => fetchToken(caller)).pipe(
          Effect.timeout(options?.timeout ?? tokenMillis),
          Effect.mapBoth({
            onSuccess: (token) => toHeader(token, options?.scheme),
            onFailure: (cause) =>
              cause instanceof AuthError
                ? cause
                : new AuthError({ reason: "Unavailable", description: tokenUnavailable, cause })
          }),
          Effect.mapInputContext((_: Context.Context<never>) => context)
        )

      return {
        header: ({ caller, forceRefresh }) =>
          Effect.uninterruptibleMask((restore) =>
            Effect.fiberIdWith((fiberId) => {
              const known = headers.get(caller, forceRefresh)
              if (known !== undefined) return restore(Deferred.await(known))
              const header = Deferred.unsafeMake<Redacted.Redacted, AuthError>(fiberId)
              const settle = headers.fetching(caller, header)
              return Effect.interruptible(fetchHeader(caller)).pipe(
                Effect.onExit((exit) => {
                  if (Exit.isFailure(exit)) settle(undefined)
                  return Deferred.done(header, exit)
                }),
                Effect.exit,
                Effect.forkIn(scope),
                Effect.zipRight(restore(Deferred.await(header)))
              )
            })
          )
      }
    })
  )
