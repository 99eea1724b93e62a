/** The routes for the server's own process. A client's requests reach them by a call, and name their own caller. */
import type { HttpConnector } from "@effect-taskbridge/client"
import type { ClientOptions } from "@effect-taskbridge/core"
import type * as HttpRouter from "@effect/platform/HttpRouter"
import * as HttpServerRequest from "@effect/platform/HttpServerRequest"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import type { Identify } from "./callers.js"
import { Call } from "./hosts/call.js"
import type { Outlet } from "./hosts/pipe.js"
import type { Caller } from "./plain/callers.js"
import { invalid, Refusal, toResponse } from "./refusal.js"
import { inOwnScope } from "./scopes.js"
import type { Settings } from "./settings.js"

/** An answer whose body is yet to be read. */
export interface Response extends Outlet {
  readonly status: number
  readonly header: (name: string) => string | undefined
}

/** What a client needs in place of a network. */
export interface InProcess {
  readonly options: ClientOptions
  /** Serves a request until its answer is written. Give it a fiber of its own, and interrupt that to hang up. */
  readonly serve: (
    caller: Caller,
    request: HttpConnector.Request,
    respond: (response: Response) => void
  ) => Effect.Effect<void>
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

const whole = (body: Uint8Array | undefined): Outlet => {
  const left = [body]
  return { take: () => left.pop(), onChange: constVoid }
}

export const makeInProcess = (
  router: HttpRouter.HttpRouter,
  { heartbeat, limits }: Settings,
  isClosed: () => boolean
): InProcess => {
  const route = (owner: unknown) => {
    if (isClosed()) return toResponse(closed())
    return typeof owner === "string" && owner !== ""
      ? Effect.orDie(router)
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
    serve: (caller, request, respond) => {
      const source = toSource(request)
      const { operator, owner } = caller ?? {}
      const answer = Effect.flatMap(route(owner), ({ body, headers, status }) => {
        const streamed = source instanceof Call ? source.streamed : undefined
        const outlet = streamed?.outlet ?? whole(body._tag === "Uint8Array" ? body.body : undefined)
        respond({ ...outlet, status, header: (name) => headers[name] })
        return streamed?.write ?? Effect.void
      })
      const services = Context.make(HttpServerRequest.HttpServerRequest, HttpServerRequest.fromWeb(source as Request))
      return Effect.interruptible(inOwnScope(answer, Context.add(services, Calling, { owner, operator })))
    }
  }
}
