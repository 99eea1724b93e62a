/** The routes, each behind the same origin check, authentication and error format. */
import { pathOf } from "@effect-taskbridge/core"
import { Wire } from "@effect-taskbridge/protocol"
import * as HttpRouter from "@effect/platform/HttpRouter"
import { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Principal } from "../Authenticator.js"
import { decode, readJson, readStart } from "./body.js"
import { grantOf } from "./callers.js"
import type { Commands } from "./commands.js"
import { type Host, hostOf } from "./hosts/index.js"
import { inspectorRoutes } from "./inspector.js"
import type { Lists } from "./lists/lists.js"
import { pathUnlessTaken } from "./lists/paths.js"
import { queryOf } from "./lists/query.js"
import { withSafeLoggers } from "./logging.js"
import { mux } from "./mux.js"
import * as observe from "./observe.js"
import { corsHeaders, isAllowed, originNotAllowed, preflightHeaders } from "./origins.js"
import { contentType, type Scrape } from "./prometheus.js"
import type { Incoming } from "./receive.js"
import { beyondGrant, catchRefusal, type Failure, noUpgrade, toResponse } from "./refusal.js"
import { type SocketDependencies, taskSocket } from "./taskSocket.js"
import { makeUploadRoom } from "./uploadRoom.js"
import { makeUpgrade } from "./webSocket.js"

interface Dependencies extends SocketDependencies {
  readonly commands: Commands
  readonly lists: Lists
  readonly scrape: Scrape
  readonly ready: Effect.Effect<boolean>
}

type Response = HttpServerResponse.HttpServerResponse

const json = (status: number, body: unknown): Response => HttpServerResponse.unsafeJson(body, { status })

type Handler = (principal: Principal, taskId: string, host: Host) => observe.Handled

export const makeRouter = (dependencies: Dependencies): HttpRouter.HttpRouter => {
  const { commands, identify, lists, ready, settings: { limits, origins, paths, probes } } = dependencies
  const upgrade = makeUpgrade(limits.frameBytes)
  const room = makeUploadRoom(limits.uploadBytes)
  const poll = observe.makePoll(dependencies)

  /** A route that anyone at an allowed origin can reach. */
  const open = <R>(handler: (host: Host) => Effect.Effect<Response, Failure, R>) =>
    withSafeLoggers(Effect.flatMap(HttpServerRequest, (request) => {
      const host = hostOf(request)
      if (!isAllowed(origins, request, host.port)) return catchRefusal(toResponse)(originNotAllowed(request))
      const headers = corsHeaders(origins, request)
      return Effect.map(catchRefusal(toResponse)(handler(host)), HttpServerResponse.setHeaders(headers))
    }))

  /** A route is closed to grants unless it says otherwise. What a grant allows is then checked with the task. */
  const identified = (handler: Handler, takesGrants: boolean) => (host: Host) =>
    Effect.gen(function*() {
      const principal = yield* identify()
      if (!takesGrants && grantOf(principal) !== undefined) return yield* beyondGrant()
      return yield* handler(principal, (yield* HttpRouter.params).taskId ?? "", host)
    })
  const authenticated = (handler: Handler, { grants = false } = {}) => open(identified(handler, grants))

  const socket = <R>(handler: (host: Host) => Effect.Effect<Response, Failure, R>) =>
    open((host) => host.upgrades ? handler(host) : noUpgrade())

  /** A route with a body, which keeps its room on the node until the command is done with it. */
  const command = (
    handler: (body: Incoming, principal: Principal, taskId: string) => Effect.Effect<Response, Failure, Scope.Scope>
  ): Handler =>
  (principal, taskId, host) =>
    Effect.scoped(Effect.flatMap(HttpServerRequest, ({ headers }) =>
      handler({ body: host.body(), headers, owner: principal.owner, room }, principal, taskId)))

  const start = command((incoming, principal) =>
    Effect.gen(function*() {
      const { body, uploads } = yield* readStart(incoming, limits)
      const answer = yield* commands.start(principal, yield* decode(Wire.StartRequest, body), uploads)
      return json(answer.deduplicated ? 200 : 201, answer)
    }))

  const act = command((incoming, principal, taskId) =>
    Effect.gen(function*() {
      const request = yield* decode(Wire.ActionRequest, yield* readJson(incoming, limits))
      const answer = yield* commands.act(principal, taskId, request)
      return json(answer.status === "DEDUPLICATED" ? 200 : 202, answer)
    }))

  const cancel = command((incoming, principal, taskId) =>
    Effect.gen(function*() {
      const request = yield* decode(Wire.CancelRequest, (yield* readJson(incoming, limits)) ?? {})
      return json(202, yield* commands.cancel(principal, taskId, request))
    }))

  const retry = command((incoming, principal, taskId) =>
    Effect.map(Effect.zipRight(readJson(incoming, limits), lists.retry(principal, taskId)), (answer) =>
      json(answer.deduplicated ? 200 : 201, answer)))

  const lookUp = (operation: "list" | "status" | "steps") =>
    pathUnlessTaken(paths, operation).map((path) => ["GET", path, authenticated((principal, taskId) =>
      Effect.gen(function*() {
        const query = queryOf((yield* HttpServerRequest).url)
        const answer = operation === "list" ? lists.list(principal, query) : lists[operation](principal, taskId, query)
        return HttpServerResponse.setHeader(json(200, yield* answer), "cache-control", "no-store")
      }), { grants: operation === "status" })] as const)

  const metrics = authenticated((principal) =>
    Effect.map(dependencies.scrape(principal), (text) => HttpServerResponse.text(text, { contentType })))

  const preflight = open(() =>
    Effect.map(HttpServerRequest, ({ headers }) => HttpServerResponse.empty({ headers: preflightHeaders(headers) })))

  const routes = [
    ["POST", paths.start, authenticated(start)],
    ["POST", paths.act, authenticated(act, { grants: true })],
    ["POST", paths.cancel, authenticated(cancel, { grants: true })],
    ["POST", pathOf(paths, "retry"), authenticated(retry)],
    ...(["list", "status", "steps"] as const).flatMap(lookUp),
    ...dependencies.settings.metrics === undefined ? [] : [["GET", "metrics", metrics] as const],
    ["GET", paths.poll, authenticated(poll, { grants: true })],
    ["GET", paths.sse, authenticated((...caller) => observe.sse(dependencies, ...caller), { grants: true })],
    ["GET", paths.ws, socket(identified((caller, _, host) => taskSocket(dependencies, upgrade, caller, host), true))],
    ["GET", paths.mux, socket(() => mux(dependencies, upgrade))]
  ] as const

  const absolute = (path: string): HttpRouter.PathInput => `/${path.replace(/^\//, "")}`
  const router = HttpRouter.fromIterable([
    ...inspectorRoutes(dependencies.settings),
    ...routes.map(([method, path, handler]) => HttpRouter.makeRoute(method, absolute(path), handler)),
    ...Array.from(new Set(routes.map(([, path]) => absolute(path))), (path) =>
      HttpRouter.makeRoute("OPTIONS", path, preflight))
  ])
  return !probes ? router : router.pipe(
    HttpRouter.get("/health", json(200, { status: "ok" })),
    HttpRouter.get("/ready", Effect.map(ready, (is) => json(is ? 200 : 503, { status: is ? "ready" : "not_ready" })))
  )
}
