/** Which web pages may call. Browsers do not apply CORS to WebSockets and plain forms, so we do the refusing. */
import type * as Headers from "@effect/platform/Headers"
import type { IncomingMessage } from "node:http"
import { Refusal } from "./refusal.js"

const isListed = (allowed: ReadonlySet<string>, origin: string): boolean => allowed.has(origin) || allowed.has("*")

const hasOwnHost = ({ headers: { host, origin } }: IncomingMessage): boolean =>
  origin === `http://${host}` || origin === `https://${host}`

/** What the proxy nearest to the browser wrote. */
const firstOf = (header: string | Array<string> | undefined): string | undefined => header?.toString().split(",")[0]

/**
 * Whether the page has the origin that it called, though a proxy has taken the port from `Host`, as nginx's `$host`
 * does. A page cannot forge the headers that are read here: that takes a preflight, which its own origin never needs.
 */
const isOwnBehindProxy = ({ headers, method, socket }: IncomingMessage, origin: string): boolean => {
  if (method === "OPTIONS") return false
  // Browsers say this only in secure contexts, and Chromium not for a WebSocket.
  const site = headers["sec-fetch-site"]
  if (site !== undefined) return site === "same-origin"
  const [, hostname, port] = /^https?:\/\/(.+):(\d+)$/.exec(origin) ?? []
  if (hostname === undefined || hostname !== headers.host) return false
  const called = firstOf(headers["x-forwarded-port"]) ?? firstOf(headers["x-forwarded-host"])?.match(/:(\d+)$/)?.[1]
  if (called !== undefined) return called === port
  // Over HTTPS only a WebSocket gets here, and its client falls back to requests that the browser does vouch for. Over
  // plain HTTP the host's name must do, unless we listen on 80, where no proxy is needed to explain the missing port.
  return origin.startsWith("http:") && socket.localPort !== 80
}

/** A request with no `Origin` does not come from another site's page. */
export const isAllowed = (allowed: ReadonlySet<string>, request: IncomingMessage): boolean => {
  const { origin } = request.headers
  return origin === undefined || isListed(allowed, origin) || hasOwnHost(request) || isOwnBehindProxy(request, origin)
}

export const originNotAllowed = ({ headers: { host, origin } }: IncomingMessage): Refusal =>
  new Refusal({
    status: 403,
    code: "ORIGIN_NOT_ALLOWED",
    message: `A page of ${origin} may not call ${host}. Add this origin to the server's origins.`
  })

/** A page that only seems to be our own gets none. Only an origin listed by name may send cookies. */
export const corsHeaders = (allowed: ReadonlySet<string>, request: IncomingMessage): Record<string, string> => {
  const { origin } = request.headers
  return origin === undefined || !(isListed(allowed, origin) || hasOwnHost(request)) ? { vary: "Origin" } : {
    vary: "Origin",
    "access-control-allow-origin": origin,
    "access-control-expose-headers": "Retry-After",
    ...allowed.has(origin) ? { "access-control-allow-credentials": "true" } : {}
  }
}

/** An allowed origin may send any header, since clients add their own API keys and tracing. */
export const preflightHeaders = (headers: Headers.Headers): Record<string, string> => ({
  "access-control-allow-methods": "GET, POST",
  "access-control-allow-headers": headers["access-control-request-headers"] ?? "",
  "access-control-max-age": "600"
})
