/**
 * A proxy on loopback that breaks the network on command, for each transport on its own.
 *
 * @example
 * Effect.gen(function*() {
 *   const proxy = yield* FaultProxy.make({ target: "http://127.0.0.1:8000" })
 *   yield* proxy.set("ws", "refuse") // A client on proxy.url now falls back to SSE.
 *   yield* proxy.cut() // Drops every open link, once.
 * })
 */
import * as Context from "effect/Context"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Record from "effect/Record"
import type * as Scope from "effect/Scope"
import * as http from "node:http"
import type { AddressInfo, Socket } from "node:net"
import type { Duplex } from "node:stream"
import { type Exchange, relayRequest, relayUpgrade, type Upstream } from "./internal/relay.js"
import type { Flow } from "./internal/valve.js"

/** What a request is for. `other` is all that is not the API, such as pages, probes and preflights. */
export type Route = "mux" | "ws" | "sse" | "poll" | "commands" | "other"

/** One route, several, or `all`: every route but `other`, so that a page behind the proxy still loads. */
export type Routes = Route | ReadonlyArray<Route> | "all"

/**
 * What happens to a route's traffic. It holds for open links too.
 * - `pass`: nothing. What `stall` or `buffer` held back goes on.
 * - `refuse`: open links are dropped. New ones get a 403, or a 503 for polls and commands, as they have no fallback.
 * - `cut`: open links are dropped, and new ones too, without an answer.
 * - `stall`: the server gets requests, but no answer comes back. A WebSocket opens and is mute both ways.
 * - `buffer`: headers pass, and the body is held until it is complete.
 * - `slice`: answers come in pieces of 1 to 7 bytes.
 */
export type Fault = "pass" | "refuse" | "cut" | "stall" | "buffer" | "slice"

/** One route's state. */
export interface RouteStats {
  readonly fault: Fault
  /** Sockets and requests that are open now. An idle kept-alive connection is not counted. */
  readonly open: number
  /** All requests and upgrades so far, refused ones too. */
  readonly requests: number
}

/** A running proxy. */
export interface FaultProxy {
  /** The client's `baseUrl`: the proxy's address with the target's path. */
  readonly url: string
  /** Applies a fault until the next `set`. */
  readonly set: (routes: Routes, fault: Fault) => Effect.Effect<void>
  /** Drops what is open now, and leaves the faults as they are. Default: `all`. */
  readonly cut: (routes?: Routes) => Effect.Effect<void>
  readonly stats: Effect.Effect<Readonly<Record<Route, RouteStats>>>
  /** The TCP connections that clients hold now, idle ones too. */
  readonly connections: Effect.Effect<number>
}

/** The tag. */
export const FaultProxy: Context.Tag<FaultProxy, FaultProxy> = Context.GenericTag(
  "@effect-taskbridge/testing/FaultProxy"
)

/** Where the proxy listens and forwards to. */
export interface Options {
  /** The server's base URL, with `http:`. */
  readonly target: string
  /** A port on 127.0.0.1. Default: a free one. */
  readonly port?: number | undefined
}

/** The target is no `http:` URL, or the port cannot be had. */
export class FaultProxyError extends Data.TaggedError("FaultProxyError")<{
  readonly reason: "Target" | "Listen"
  readonly message: string
  readonly cause?: unknown
}> {}

const apiRoutes = ["mux", "ws", "sse", "poll", "commands"] as const

const listOf = (routes: Routes): ReadonlyArray<Route> =>
  routes === "all" ? apiRoutes : typeof routes === "string" ? [routes] : routes

const routeOf = ({ headers, method, url = "" }: http.IncomingMessage): Route => {
  const [path = "", search = ""] = url.split("?")
  if (headers.upgrade?.toLowerCase() === "websocket") return path.endsWith("/mux") ? "mux" : "ws"
  if (method === "POST") return "commands"
  if (method !== "GET") return "other"
  if (headers.accept?.includes("text/event-stream") || path.endsWith("/events/stream")) return "sse"
  return search.includes("waitTimeoutMs=") || path.endsWith("/events") ? "poll" : "other"
}

/** The traffic of one route. */
class Lane {
  fault: Fault = "pass"
  requests = 0
  readonly open = new Map<Duplex | http.ServerResponse, Exchange>()

  constructor(readonly refusal: number) {}

  private readonly flow = (): Flow => this.fault === "refuse" || this.fault === "cut" ? "stall" : this.fault

  admit(client: Duplex | http.ServerResponse, refuse: () => void, relay: (flow: () => Flow) => Exchange): void {
    this.requests++
    if (this.fault === "cut") return void client.destroy()
    if (this.fault === "refuse") return refuse()
    this.open.set(client, relay(this.flow))
    client.on("close", () => this.open.delete(client))
  }

  set(fault: Fault): void {
    this.fault = fault
    if (fault === "cut" || fault === "refuse") this.cut()
    for (const exchange of this.open.values()) exchange.adjust()
  }

  cut(): void {
    for (const client of this.open.keys()) client.destroy()
    this.open.clear()
  }
}

const serve = (upstream: Upstream, lanes: Record<Route, Lane>): http.Server =>
  http.createServer({ requestTimeout: 0, keepAliveTimeout: 0 }, (request, response) => {
    const lane = lanes[routeOf(request)]
    lane.admit(
      response,
      () => response.writeHead(lane.refusal).end(),
      (flow) => relayRequest(upstream, request, response, flow)
    )
  }).on("upgrade", (request, socket, early) => {
    const lane = lanes[routeOf(request)]
    socket.on("error", () => socket.destroy()).unshift(early)
    lane.admit(
      socket,
      () => socket.resume().end(`HTTP/1.1 ${lane.refusal} Refused\r\nconnection: close\r\ncontent-length: 0\r\n\r\n`),
      (flow) => relayUpgrade(upstream, request, socket, flow)
    )
  })

const listen = (server: http.Server, port: number): Effect.Effect<void, FaultProxyError> =>
  Effect.tryPromise({
    try: () => new Promise<void>((resolve, reject) => server.on("error", reject).listen(port, "127.0.0.1", resolve)),
    catch: (cause) =>
      new FaultProxyError({
        reason: "Listen",
        message: `The fault proxy cannot listen on port ${port}: choose another, or leave it out.`,
        cause
      })
  })

/** Starts a proxy that passes everything. Closing the scope drops all its connections. */
export const make = ({ port = 0, target }: Options): Effect.Effect<FaultProxy, FaultProxyError, Scope.Scope> =>
  Effect.gen(function*() {
    const url = URL.canParse(target) ? new URL(target) : undefined
    if (url?.protocol !== "http:") {
      return yield* new FaultProxyError({ reason: "Target", message: "The proxy's target must be an http:// URL." })
    }
    const lanes = Object.fromEntries(
      [...apiRoutes, "other"].map((route) => [route, new Lane(["mux", "ws", "sse"].includes(route) ? 403 : 503)])
    ) as Record<Route, Lane>
    const agent = new http.Agent({ keepAlive: true })
    const server = serve({ host: url.hostname.replace(/^\[|\]$/g, ""), port: Number(url.port || 80), agent }, lanes)
    const sockets = new Set<Socket>()
    server.on("connection", (socket) => sockets.add(socket.on("close", () => sockets.delete(socket))))

    yield* Effect.acquireRelease(listen(server, port), () =>
      Effect.async<void>((resume) => {
        server.close(() => resume(Effect.void))
        for (const socket of sockets) socket.destroy()
        agent.destroy()
      }))

    const statsOf = ({ fault, open, requests }: Lane): RouteStats => ({ fault, open: open.size, requests })
    return {
      url: `http://127.0.0.1:${(server.address() as AddressInfo).port}${url.pathname.replace(/\/+$/, "")}`,
      set: (routes, fault) => Effect.sync(() => listOf(routes).forEach((route) => lanes[route].set(fault))),
      cut: (routes = "all") => Effect.sync(() => listOf(routes).forEach((route) => lanes[route].cut())),
      stats: Effect.sync(() => Record.map(lanes, statsOf)),
      connections: Effect.sync(() => sockets.size)
    }
  })

/** {@link make} as a Layer. */
export const layer = (options: Options): Layer.Layer<FaultProxy, FaultProxyError> =>
  Layer.scoped(FaultProxy, make(options))
