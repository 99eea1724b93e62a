/** The routes for the server's own process. A client's requests reach them by a call, and name their own caller. */
import type { HttpConnector } from "@effect-taskbridge/client"
import type { ClientOptions } from "@effect-taskbridge/core"
import type * as HttpRouter from "@effect/platform/HttpRouter"
import * as HttpServerRequest from "@effect/platform/HttpServerRequest"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import type { Identify } from "./callers.js"
import { Call } from "./hosts/call.js"
import type { Caller } from "./plain/callers.js"
import { invalid, Refusal, toResponse } from "./refusal.js"
import type { Settings } from "./settings.js"

interface Response extends HttpConnector.Response {
  readonly read: Effect.Effect<ReadonlyArray<Uint8Array> | undefined>
}

/** What a client needs in place of a network. */
export interface InProcess {
  readonly options: ClientOptions
  readonly send: (caller: Caller, request: HttpConnector.Request) => Effect.Effect<Response, never, Scope.Scope>
}

class Calling extends Context.Tag("@effect-taskbridge/server/Calling")<Calling, Caller>() {}

/** For the router that {@link makeInProcess} is given, and no other. */
export const identifyInProcess: Identify = () =>
  Effect.contextWith((context: Context.Context<never>) => Context.unsafeGet(context, Calling))

/** No 503, at which an observer would wait for the server to come back. */
const closed = (): Refusal => new Refusal({ status: 400, code: "SERVER_CLOSED", message: "The task server is closed." })

/** Only a form needs a real `Request`, which encodes it. */
const toSource = ({ body, headers, url }: HttpConnector.Request): Request | Call =>
  typeof body === "object"
    ? new Request(url, { body, headers, method: "POST" })
    : new Call(body === undefined ? "GET" : "POST", url, headers, body)

export const makeInProcess = (
  router: HttpRouter.HttpRouter,
  { heartbeat, limits }: Settings,
  isClosed: () => boolean
): InProcess => {
  const route = (caller: Caller | undefined) => {
    if (isClosed()) return toResponse(closed())
    const { operator, owner } = caller ?? {}
    return typeof owner === "string" && owner !== ""
      ? Effect.orDie(Effect.provideService(router, Calling, { owner, operator }))
      : toResponse(invalid("Say on whose behalf the call is made, with a string, as in { owner: \"u1\" }."))
  }

  return {
    options: {
      baseUrl: "http://localhost",
      transports: ["sse", "poll"],
      hedgeAfter: Infinity,
      liveness: 4 * Math.max(heartbeat, 15_000),
      maxEventBytes: Math.min(limits.eventBytes + 1024, 2 ** 28)
    },
    send: (caller, request) =>
      Effect.gen(function*() {
        const source = toSource(request)
        const incoming = HttpServerRequest.fromWeb(source as Request)
        // A fiber of its own, as a request has, since the router changes its fiber's context.
        const { body, headers, status } = yield* Fiber.join(
          yield* Effect.forkScoped(Effect.provideService(route(caller), HttpServerRequest.HttpServerRequest, incoming))
        )
        const whole = body._tag === "Uint8Array" ? [body.body] : []
        const pull = source instanceof Call ? source.pull : undefined
        return {
          status,
          header: (name) => headers[name],
          read: pull === undefined
            ? Effect.sync(() => whole.length > 0 ? whole.splice(0) : undefined)
            : Effect.match(pull, { onSuccess: (bytes) => [bytes], onFailure: () => undefined })
        }
      })
  }
}
