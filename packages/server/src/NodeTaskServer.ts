/** A server that listens on a port of its own. */
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import * as HttpMiddleware from "@effect/platform/HttpMiddleware"
import * as HttpServer from "@effect/platform/HttpServer"
import type { ServeError } from "@effect/platform/HttpServerError"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { constTrue, identity } from "effect/Function"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import { createServer, IncomingMessage, type ServerResponse } from "node:http"
import type { AddressInfo } from "node:net"
import type { Authenticator } from "./Authenticator.js"
import { adopt, ownUpgrades } from "./internal/hosts/node.js"
import { routeNotFound } from "./internal/plain/http.js"
import { Refusal, toResponse } from "./internal/refusal.js"
import { isRead } from "./internal/tracing.js"
import * as LocalClient from "./LocalClient.js"
import type * as Task from "./Task.js"
import * as TaskServer from "./TaskServer.js"

/** The options of `TaskServer`, and where to listen. */
export interface Options<T extends Task.Task<unknown> = Task.Task, R = never> extends TaskServer.Options<T, R> {
  /** 8000 by default. 0 takes a free port. */
  readonly port?: number | undefined
  /** `127.0.0.1` by default. */
  readonly host?: string | undefined
}

/** Where the server listens. */
export class NodeTaskServer extends Context.Tag("@effect-taskbridge/server/NodeTaskServer")<NodeTaskServer, {
  /** The base URL for clients, with no slash at its end. */
  readonly url: string
  readonly port: number
}>() {}

/** Java's HttpClient and `curl --http2` offer an h2c upgrade, and Node would then drop the request's body. */
class Request extends IncomingMessage {
  declare private offersUpgrade: boolean
  get upgrade(): boolean {
    return this.offersUpgrade && this.headers.upgrade?.toLowerCase() === "websocket"
  }

  set upgrade(offered: boolean) {
    this.offersUpgrade = offered
  }
}

/** Only a POST's body is read. Node would wait for the end of any other, however long that takes. */
const closeAfterUnreadBody = ({ headers, method }: IncomingMessage, response: ServerResponse): void => {
  const hasBody = Number(headers["content-length"]) > 0 || headers["transfer-encoding"] !== undefined
  if (hasBody && method !== "POST") response.shouldKeepAlive = false
}

const listenFor = (
  tasks: TaskServer.TaskServer,
  options: Pick<Options, "host" | "port">
): Effect.Effect<NodeTaskServer["Type"], ServeError, Scope.Scope> =>
  Effect.gen(function*() {
    const node = createServer({
      IncomingMessage: Request,
      // This outlasts the 60 s of common proxies, which would otherwise reuse a socket just as we close it.
      keepAliveTimeout: 65_000,
      // The routes judge a body by its pace, not its duration. Node would take this 0 for the headers too.
      requestTimeout: 0,
      headersTimeout: 60_000
    })
    node.on("request", closeAfterUnreadBody)
    node.on("upgrade", (request, socket) => {
      ownUpgrades.add(request)
      adopt(socket)
    })
    const listen = { host: options.host ?? "127.0.0.1", port: options.port ?? 8000, backlog: 4096 }
    const server = yield* NodeHttpServer.make(() => node, listen)
    const noRoute = new Refusal(routeNotFound("Check the base URL."))
    yield* HttpServer.serveEffect(Effect.catchTag(tasks.router, "RouteNotFound", () => toResponse(noRoute))).pipe(
      Effect.provideService(HttpServer.HttpServer, server),
      // A request's span copies its URL and every header.
      isRead(yield* Effect.tracer) ? identity : HttpMiddleware.withTracerDisabledWhenEffect(constTrue)
    )
    yield* Effect.addFinalizer(() => Effect.andThen(tasks.shutdown, () => node.closeAllConnections()))
    const { address, port } = node.address() as AddressInfo
    return { url: `http://${address.includes(":") ? `[${address}]` : address}:${port}`, port }
  })

/** Listens until the scope closes, then shuts down gracefully. */
export const make = <T extends Task.Task<unknown> = never, R = never>(
  options: Options<T, R>
): Effect.Effect<NodeTaskServer["Type"], ServeError, Authenticator | Task.Services<T> | R | Scope.Scope> =>
  Effect.flatMap(TaskServer.make(options), (tasks) => listenFor(tasks, options))

/**
 * A whole server as one Layer, with the client for its own process.
 *
 * @example
 * NodeTaskServer.layer({ tasks: [count], port: 8000 }).pipe(
 *   Layer.provide(Authenticator.layerAnonymous),
 *   Layer.launch,
 *   NodeRuntime.runMain
 * )
 */
export const layer = <T extends Task.Task<unknown> = never, R = never>(
  options: Options<T, R>
): Layer.Layer<NodeTaskServer | LocalClient.LocalClient, ServeError, Authenticator | Task.Services<T> | R> =>
  Layer.scopedContext(Effect.gen(function*() {
    const tasks = yield* TaskServer.make(options)
    const client = Context.make(LocalClient.LocalClient, yield* LocalClient.make(tasks))
    return Context.add(client, NodeTaskServer, yield* listenFor(tasks, options))
  }))
