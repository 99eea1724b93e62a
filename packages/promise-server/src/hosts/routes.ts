// The task routes under a base path, for both kinds of host.
import { errorBody, routeNotFound } from "@effect-taskbridge/server/plain"
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import * as HttpApp from "@effect/platform/HttpApp"
import * as HttpRouter from "@effect/platform/HttpRouter"
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import * as Effect from "effect/Effect"
import type { IncomingMessage, ServerResponse } from "node:http"

export interface Routes {
  /** Whether a method and a path, with or without its query, are one of the routes. */
  readonly has: (method: string | undefined, url: string | undefined) => boolean
  readonly node: (request: IncomingMessage, response: ServerResponse) => void
  readonly web: (request: Request) => Promise<Response>
}

/** Throws a `TypeError` for one that is no plain path. */
export const checkBasePath = (basePath: string): string => {
  if (!/^(\/[\w.~@-]+)*\/?$/.test(basePath)) {
    throw new TypeError(`basePath must be a plain path such as "/jobs", not ${JSON.stringify(basePath)}.`)
  }
  return basePath.replace(/\/$/, "")
}

const patternOf = (path: string): string =>
  path.replace(/[.+?^${}()|[\]\\]/g, "\\$&").replace(/:\w+/g, "[^/?]+").replace(/\*/g, "[^?]*")

export const makeRoutes = (tasks: HttpRouter.HttpRouter, basePath: string): Effect.Effect<Routes> =>
  Effect.gen(function*() {
    const router = basePath === "" ? tasks : HttpRouter.prefixAll(tasks, basePath as HttpRouter.PathInput)
    const patterns = Array.from(router.routes, ({ method, path }) => `${method} ${patternOf(path)}`)
    const ours = new RegExp(`^(${patterns.join("|")})/?(\\?|$)`)
    const noRoute = routeNotFound(`The task routes lie under "${basePath}/": check basePath and the client's baseUrl.`)
    const app = Effect.catchTag(router, "RouteNotFound", () =>
      HttpServerResponse.unsafeJson(errorBody(noRoute, Date.now()), { status: noRoute.status }))
    return {
      has: (method, url) => ours.test(`${method} ${url}`),
      node: yield* NodeHttpServer.makeHandler(app),
      web: HttpApp.toWebHandlerRuntime(yield* Effect.runtime())(app)
    }
  })
