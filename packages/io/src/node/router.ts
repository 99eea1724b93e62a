// Which way a request leaves: by the user's agent, a proxy of the environment, or Node's global agent.
import { type PoolClock, SocketPool } from "@effect-taskbridge/core"
import http from "node:http"
import https from "node:https"
import type { Socket } from "node:net"
import { isSecure, proxyFromEnv, toProxy, type Tunnel, tunnellingAgent } from "./proxy.js"

/** The way for one request. */
export interface Route {
  /** For `http.request`. They include the request's own headers. */
  readonly options: http.RequestOptions & { readonly agent: http.Agent, readonly tunnel?: Tunnel }
  /** Gives up a connection that is still being made. */
  readonly abort?: () => void
}

/** Chooses the ways for one client. */
export interface Router {
  /** Throws if the environment names a proxy that cannot be used. */
  readonly route: (url: URL, headers: Readonly<Record<string, string>>, kind: "Request" | "Upgrade") => Route
  /** The WebSockets that wait for a next task. */
  readonly kept: SocketPool
  /** Closes those and the tunnels. Agents of the app are left alone. */
  readonly close: () => void
}

/** Read at each request, since an app may replace it at any time. */
const globalAgentFor = (url: URL): http.Agent => (isSecure(url) ? https : http).globalAgent

/** An agent of another class is a proxy's, which the app has chosen over the environment. */
const isNodesOwn = ({ constructor }: http.Agent): boolean => constructor === http.Agent || constructor === https.Agent

const clock: PoolClock = {
  now: () => performance.now(),
  timer: (millis, done) => {
    const timer = setTimeout(done, Math.ceil(millis))
    // Deno gives a number.
    timer.unref?.()
    return () => clearTimeout(timer)
  }
}

/** Makes a client's router. It opens nothing. */
export const makeRouter = (
  { agent, useEnvProxy }: { readonly agent?: http.Agent | undefined, readonly useEnvProxy?: boolean | undefined }
): Router => {
  const tunnels: { http?: http.Agent, https?: http.Agent } = {}
  const kept = new SocketPool(clock)
  return {
    kept,
    route: (target, given, kind) => {
      // Many gateways refuse a request that has no `User-Agent`.
      const headers = { "user-agent": "effect-taskbridge", ...given }
      const direct = agent ?? globalAgentFor(target)
      const proxy = useEnvProxy && !agent && isNodesOwn(direct) ? proxyFromEnv(target) : undefined
      if (proxy === undefined) return { options: { agent: direct, headers } }

      // Most proxies tunnel to port 443 only, so what they can forward is not tunnelled.
      if (!isSecure(target) && kind === "Request") {
        const options = toProxy(proxy, target, target.origin + target.pathname + target.search)
        return { options: { ...options, agent: globalAgentFor(proxy), headers: { ...options.headers, ...headers } } }
      }
      let digging: http.ClientRequest | undefined
      return {
        options: {
          agent: tunnels[isSecure(target) ? "https" : "http"] ??= tunnellingAgent(isSecure(target)),
          headers,
          tunnel: { proxy, target, onRequest: (request) => digging = request }
        },
        abort: () => digging?.destroy()
      }
    },
    close: () => {
      kept.close()
      Object.values(tunnels).forEach((agent) => agent.destroy())
    }
  }
}

/** Whether a request failed because the other side had dropped its socket while that lay in the pool. */
export const wasStale = (request: http.ClientRequest | undefined, { code }: NodeJS.ErrnoException): boolean =>
  request?.reusedSocket === true && ["ECONNRESET", "EPIPE", "ETIMEDOUT"].includes(code ?? "")

/** Sockets go stale together. Gives a function that closes the idle ones to the same peer as this request's. */
export const poolOf = (request: http.ClientRequest, agent: http.Agent): () => void => {
  let peer: string | undefined
  const peerOf = ({ remoteAddress, remotePort }: Socket) => `${remoteAddress} ${remotePort}`
  // A socket that has been reset no longer knows its peer.
  if (request.reusedSocket) request.once("socket", (socket) => peer = peerOf(socket))
  return () => {
    for (const socket of Object.values(agent.freeSockets ?? {}).flat()) {
      if (socket && peerOf(socket) === peer) socket.destroy()
    }
  }
}
