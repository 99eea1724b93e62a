/** The routes, each behind the same origin check, authentication and error format. */
import { pathOf } from "@effect-taskbridge/core"
import { Wire } from "@effect-taskbridge/protocol"
import * as NodeHttpServerRequest from "@effect/platform-node/NodeHttpServerRequest"
import * as HttpRouter from "@effect/platform/HttpRouter"
import { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import type * as Scope from "effect/Scope"
import type { Authenticator, Principal } from "../Authenticator.js"
import { decode, readJson, readStart } from "./body.js"
import type { Commands } from "./commands.js"
import type { Lists } from "./lists/lists.js"
import { pathUnlessTaken } from "./lists/paths.js"
import { queryOf } from "./lists/query.js"
import { withSafeLoggers } from "./logging.js"
import { mux } from "./mux.js"
import * as observe from "./observe.js"
import { corsHeaders, isAllowed, originNotAllowed, preflightHeaders } from "./origins.js"
import type { Incoming } from "./receive.js"
import { catchRefusal, type Failure, toResponse } from "./refusal.js"
import { makeUploadRoom } from "./uploadRoom.js"
import { guardSocket, makeUpgrade } from "./webSocket.js"

interface Dependencies extends observe.Dependencies {
  readonly authenticate: Authenticator["Type"]["authenticate"]
  readonly commands: Commands
  readonly lists: Lists
  readonly ready: Effect.Effect<boolean>
}

type Response = HttpServerResponse.HttpServerResponse

const json = (status: number, body: unknown): Response => HttpServerResponse.unsafeJson(body, { status })

const source = Effect.map(HttpServerRequest, NodeHttpServerRequest.toIncomingMessage)

export const makeRouter = (dependencies: Dependencies): HttpRouter.HttpRouter => {
  const { authenticate, commands, lists, ready, settings: { limits, origins, paths, probes } } = dependencies
  const upgrade = makeUpgrade(limits.frameBytes)
  const room = makeUploadRoom(limits.uploadBytes)
  const poll = observe.makePoll(dependencies)

  /** A route that anyone at an allowed origin can reach. */
  const open = <R>(handler: Effect.Effect<Response, Failure, R>) =>
    withSafeLoggers(Effect.flatMap(Effect.zipRight(guardSocket, source), (request) =>
      isAllowed(origins, request)
        ? Effect.map(catchRefusal(toResponse)(handler), HttpServerResponse.setHeaders(corsHeaders(origins, request)))
        : catchRefusal(toResponse)(originNotAllowed(request))))

  const authenticated = (handler: (principal: Principal, taskId: string) => observe.Handled) =>
    open(Effect.gen(function*() {
      const { headers, originalUrl: url } = yield* HttpServerRequest
      const authorization = headers.authorization === undefined ? undefined : Redacted.make(headers.authorization)
      const principal = yield* authenticate({ authorization, headers, url })
      return yield* handler(principal, (yield* HttpRouter.params).taskId ?? "")
    }))

  /** A route with a body, which keeps its room on the node until the command is done with it. */
  const command = (
    handler: (body: Incoming, principal: Principal, taskId: string) => Effect.Effect<Response, Failure, Scope.Scope>
  ) =>
    authenticated((principal, taskId) =>
      Effect.scoped(Effect.flatMap(source, (request) =>
        handler({ request, owner: principal.owner, room }, principal, taskId))))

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
      }))] as const)

  const preflight = open(Effect.map(HttpServerRequest, ({ headers }) =>
    HttpServerResponse.empty({ headers: preflightHeaders(headers) })))

  const routes = [
    ["POST", paths.start, start],
    ["POST", paths.act, act],
    ["POST", paths.cancel, cancel],
    ["POST", pathOf(paths, "retry"), retry],
    ...(["list", "status", "steps"] as const).flatMap(lookUp),
    ["GET", paths.poll, authenticated(poll)],
    ["GET", paths.sse, authenticated((principal, taskId) => observe.sse(dependencies, principal, taskId))],
    ["GET", paths.ws, authenticated((principal) => observe.ws(dependencies, upgrade, principal))],
    ["GET", paths.mux, open(mux(dependencies, upgrade))]
  ] as const

  const absolute = (path: string): HttpRouter.PathInput => `/${path.replace(/^\//, "")}`
  const router = HttpRouter.fromIterable([
    ...routes.map(([method, path, handler]) => HttpRouter.makeRoute(method, absolute(path), handler)),
    ...Array.from(new Set(routes.map(([, path]) => absolute(path))), (path) =>
      HttpRouter.makeRoute("OPTIONS", path, preflight))
  ])
  return !probes ? router : router.pipe(
    HttpRouter.get("/health", json(200, { status: "ok" })),
    HttpRouter.get("/ready", Effect.map(ready, (is) => json(is ? 200 : 503, { status: is ? "ready" : "not_ready" })))
  )
}
