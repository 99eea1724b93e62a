// The server's services, from plain options.
import { Authenticator, Grants, OwnershipPolicy } from "@effect-taskbridge/server"
import { parseBearer } from "@effect-taskbridge/server/plain"
import { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Logger from "effect/Logger"
import * as Redacted from "effect/Redacted"
import type { Backend, TaskServerOptions } from "./api/server.js"
import { errorOf, outsideRequests } from "./crossing.js"

type Options = TaskServerOptions<object>

/** A request as the host gave it. */
export interface Arrival {
  readonly request: object
  readonly context?: unknown
  /**
   * Runs a function in the request's async context, where Next.js keeps its cookies. Effect runs the fibers of many
   * requests in one batch, and so in the context of any one of them.
   */
  readonly within: <A>(run: () => A) => A
}

/** By the request that the routes get, which may be another. */
export const arrivals: WeakMap<object, Arrival> = new WeakMap()

const attempt = <A>(work: () => A | PromiseLike<A>): Effect.Effect<A> => Effect.promise(async () => work())

const layerAuthenticator = ({ authenticate }: Options): Layer.Layer<Authenticator.Authenticator> =>
  Authenticator.layer(({ authorization }) =>
    Effect.gen(function*() {
      const { source } = yield* HttpServerRequest
      const { context, request, within } = arrivals.get(source as object)!
      const token = authorization && parseBearer(Redacted.value(authorization))
      const principal = yield* attempt(() => within(() => authenticate?.(request, { context, token })))
      // `{ owner: session.userId }` with no session must not make one owner of all who are signed out.
      const owner: unknown = principal ? principal.owner : undefined
      if (!principal || owner === undefined || owner === null || owner === "") {
        return yield* new Authenticator.AuthenticationError({ reason: authorization ? "Invalid" : "Missing" })
      }
      return typeof owner === "string" ? { ...principal, owner } : yield* Effect.dieMessage("An owner is a string.")
    }))

const layerPolicy = ({ allows }: Options): Layer.Layer<never> =>
  allows === undefined ? Layer.empty : Layer.succeed(OwnershipPolicy.OwnershipPolicy, {
    allows: (access) => attempt(async () => await outsideRequests(() => allows(access)) === true)
  })

/** A driver is loaded only if it is used. */
const layerBackend = (backend: Backend | undefined): Layer.Layer<never, Error> => {
  if (backend === undefined) return Layer.empty
  const named = ["data", "redis", "postgres"].filter((name) => name in Object(backend))
  if (named.length !== 1 || typeof backend[named[0] as never] !== "string") {
    throw new TypeError("backend takes one of { data: folder }, { redis: url } and { postgres: url }, with a string.")
  }
  return Layer.unwrapEffect(Effect.promise(async () =>
    "redis" in backend
      ? (await import("@effect-taskbridge/redis")).RedisBackend.layer({ ...backend, url: backend.redis })
      : "postgres" in backend
      ? (await import("@effect-taskbridge/sql")).PostgresBackend.layer({ ...backend, url: backend.postgres })
      : (await import("@effect-taskbridge/sql")).SqliteBackend.layer({ ...backend, directory: backend.data })))
}

const layerLog = ({ log }: Options): Layer.Layer<never> =>
  log === undefined ? Layer.empty : Logger.replace(
    Logger.defaultLogger,
    Logger.make(({ annotations, cause, logLevel: { _tag }, message }) => {
      const [text, ...more] = [message].flat()
      const error = Cause.isEmpty(cause) ? more[0] : errorOf(cause)
      const level = _tag === "Info" ? "info" : _tag === "Warning" ? "warn" : "error"
      log({ level, message: String(text ?? ""), error, fields: Object.fromEntries(annotations) })
    })
  )

/** Throws a `TypeError` for options that make no sense. */
export const layerServices = (options: Options): Layer.Layer<Authenticator.Authenticator, Error> =>
  Layer.mergeAll(
    layerAuthenticator(options),
    layerPolicy(options),
    layerBackend(options.backend),
    options.grantSecret === undefined
      ? Layer.empty
      : Grants.layer({ secret: [options.grantSecret].flat().map((secret) => Redacted.make(secret)) })
  ).pipe(Layer.provideMerge(Layer.merge(layerLog(options), Layer.setTracerEnabled(false))))
