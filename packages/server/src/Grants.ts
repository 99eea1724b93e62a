/**
 * Tokens that open one task, for a browser or a link in an email. A client sends one as its bearer token.
 *
 * @example
 * Grants.issue({ taskId, operations: ["observe", "act"], expiresIn: "2 days", by: "manager@example.com" })
 */
import { TaskBridgeError } from "@effect-taskbridge/client"
import { TaskId } from "@effect-taskbridge/protocol"
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import { JOSEError } from "jose/errors"
import { SignJWT } from "jose/jwt/sign"
import { jwtVerify } from "jose/jwt/verify"
import { AuthenticationError } from "./Authenticator.js"
import type { Grant } from "./internal/plain/callers.js"

export type { Grant }

/** Signs and checks grants. A server accepts them only if it is given this service. */
export class Grants extends Context.Tag("@effect-taskbridge/server/Grants")<Grants, {
  readonly issue: (
    grant: Grant & { readonly expiresIn: Duration.DurationInput }
  ) => Effect.Effect<Redacted.Redacted, TaskBridgeError.InputError>
  /** Gives nothing for a token that does not claim to be a grant. */
  readonly verify: (
    token: Redacted.Redacted
  ) => Effect.Effect<Grant & { readonly expiresAt: Date } | undefined, AuthenticationError>
}>() {}

/** Makes a token with the {@link Grants} that are provided. */
export const issue = (
  grant: Grant & { readonly expiresIn: Duration.DurationInput }
): Effect.Effect<Redacted.Redacted, TaskBridgeError.InputError, Grants> =>
  Effect.flatMap(Grants, (grants) => grants.issue(grant))

/** Tells a grant from the app's own tokens, and holds the version of its format. */
const prefix = "tbg1_"
/** Keeps apart the JWTs that an app may sign with the same secret. */
const header = { alg: "HS256", typ: "taskbridge-grant+jwt" }
/** RFC 7518, 3.2. */
const leastSecretBytes = 32

const Claims = Schema.Struct({
  sub: Schema.String.pipe(Schema.filter(TaskId.isValid)),
  ops: Schema.NonEmptyArray(Schema.Literal("observe", "act", "cancel")),
  by: Schema.optional(Schema.NonEmptyString),
  exp: Schema.Number.pipe(Schema.between(0, 8e12))
})

const refuse = (description: string): Effect.Effect<never, TaskBridgeError.InputError> =>
  new TaskBridgeError.InputError({ reason: "Option", description })

const make = (signing: Uint8Array, others: ReadonlyArray<Uint8Array>): Grants["Type"] => ({
  issue: ({ by, expiresIn, operations, taskId }) =>
    Effect.flatMap(Clock.currentTimeMillis, (now) => {
      const millis = Option.match(Duration.decodeUnknown(expiresIn), { onNone: () => 0, onSome: Duration.toMillis })
      const claims = { sub: taskId, ops: operations, by, exp: (now + millis) / 1000 }
      if (millis > 0 && Schema.is(Claims)(claims)) {
        return Effect.promise(async () =>
          Redacted.make(prefix + await new SignJWT(claims).setProtectedHeader(header).sign(signing)))
      }
      return refuse("A grant needs a taskId, a finite expiresIn above 0, and operations among observe, act and cancel.")
    }),

  verify: (token) =>
    !Redacted.value(token).startsWith(prefix) ? Effect.succeed(undefined) : Effect.gen(function*() {
      const now = yield* Clock.currentTimeMillis
      // `jose` would judge the expiry in whole seconds, so that is left to the lines below.
      const options = { algorithms: [header.alg], typ: header.typ, currentDate: new Date(0) }
      const jwt = Redacted.value(token).slice(prefix.length)
      const signedBy = (key: Uint8Array) =>
        Effect.tryPromise({ try: () => jwtVerify(jwt, key, options), catch: (error) => error })
      const { by, exp, ops, sub } = yield* Effect.firstSuccessOf([signing, ...others].map(signedBy)).pipe(
        Effect.catchIf((error) => !(error instanceof JOSEError), Effect.die),
        Effect.flatMap(({ payload }) => Schema.decodeUnknown(Claims)(payload)),
        Effect.mapError(() => new AuthenticationError({ reason: "Invalid" }))
      )
      const expiresAt = new Date(Math.round(exp * 1000))
      if (now >= expiresAt.getTime()) return yield* new AuthenticationError({ reason: "Expired" })
      return { taskId: sub, operations: ops, by, expiresAt }
    })
})

/**
 * Grants under a secret of 32 bytes or more, which all nodes share. To change it, put the new one first in a list: that
 * one signs, and any of them is accepted.
 */
export const layer = (options: {
  readonly secret: Redacted.Redacted | ReadonlyArray<Redacted.Redacted>
}): Layer.Layer<Grants, TaskBridgeError.InputError> =>
  Layer.effect(Grants, Effect.suspend(() => {
    const secrets = [options.secret].flat()
    if (!secrets.every((secret) => Redacted.isRedacted(secret) && typeof Redacted.value(secret) === "string")) {
      return refuse("The secret of grants must be a Redacted string, from Config.redacted or Redacted.make.")
    }
    const keys = secrets.map((secret) => new TextEncoder().encode(Redacted.value(secret)))
    const [signing, ...others] = keys
    return signing === undefined || keys.some((key) => key.length < leastSecretBytes)
      ? refuse(`The secret of grants needs ${leastSecretBytes} bytes or more. Make one with: openssl rand -base64 32`)
      : Effect.succeed(make(signing, others))
  }))
