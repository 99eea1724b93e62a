/** Who a request comes from: the holder of a grant, or else whoever the authenticator names. */
import { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import { type AuthenticationError, Authenticator, type Principal } from "../Authenticator.js"
import type { BackendError } from "../BackendError.js"
import { type Grant, Grants } from "../Grants.js"
import { bearerToken } from "./bearer.js"

/** `inBand` is an `Authorization` value that came in a frame. */
export type Identify = (
  inBand?: string
) => Effect.Effect<Principal, AuthenticationError | BackendError, HttpServerRequest>

/** Kept apart from the principal, so that nothing which an authenticator returns can pass for one. */
const held = new WeakMap<Principal, Grant>()

export const grantOf = (principal: Principal): Grant | undefined => held.get(principal)

/** The `by` of a caller's answers. */
export const nameOf = (principal: Principal): string =>
  held.has(principal) ? grantOf(principal)?.by ?? "grant" : principal.owner

/** The holders of a task's grants share limits of their own, and use up none of its owner's. */
const holderOf = (grant: Grant & { readonly expiresAt: Date }): Principal => {
  const holder = { owner: `grant for ${grant.taskId}`, expiresAt: grant.expiresAt }
  held.set(holder, grant)
  return holder
}

export const makeIdentify: Effect.Effect<Identify, never, Authenticator> = Effect.gen(function*() {
  const { authenticate } = yield* Authenticator
  const grants = Option.getOrUndefined(yield* Effect.serviceOption(Grants))
  return (inBand) =>
    Effect.flatMap(HttpServerRequest, ({ headers, originalUrl }) => {
      const given = inBand ?? headers.authorization
      const authorization = given === undefined ? undefined : Redacted.make(given)
      const asUser = () => authenticate({ authorization, headers, url: originalUrl.replace(/^https?:\/\/[^/]*/, "") })
      const token = grants && authorization && bearerToken(authorization)
      return grants === undefined || token === undefined
        ? asUser()
        : Effect.flatMap(grants.verify(token), (grant) => grant ? Effect.succeed(holderOf(grant)) : asUser())
    })
})
