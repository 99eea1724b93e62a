/** Which web pages may call. Browsers do not apply CORS to WebSockets and plain forms, so we do the refusing. */
import type * as Headers from "@effect/platform/Headers"
import type { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import { Refusal } from "./refusal.js"

const isListed = (allowed: ReadonlySet<string>, origin: string): boolean => allowed.has(origin) || allowed.has("*")

/** Where there is no `Host` header, as in HTTP/2, a web `Request` has the name in its URL. */
const hostCalled = ({ headers, originalUrl }: HttpServerRequest): string | undefined =>
  headers.host ?? /^https?:\/\/([^/]+)/.exec(originalUrl)?.[1]

const hasOwnHost = (request: HttpServerRequest, origin: string): boolean =>
  origin === `http://${hostCalled(request)}` || origin === `https://${hostCalled(request)}`

/** What the proxy nearest to the browser wrote. */
const firstOf = (header: string | undefined): string | undefined => header?.split(",")[0]

/**
 * Whether the page has the origin that it called, though a proxy has taken the port from `Host`, as nginx's `$host`
 * does. A page cannot forge the headers that are read here: that takes a preflight, which its own origin never needs.
 */
const isOwnBehindProxy = ({ headers, method }: HttpServerRequest, origin: string, listensOn = 80): boolean => {
  if (method === "OPTIONS") return false
  // Browsers say this only in secure contexts, and Chromium not for a WebSocket.
  const site = headers["sec-fetch-site"]
  if (site !== undefined) return site === "same-origin"
  const [, hostname, port] = /^https?:\/\/(.+):(\d+)$/.exec(origin) ?? []
  if (hostname === undefined || hostname !== headers.host) return false
  const called = firstOf(headers["x-forwarded-port"]) ?? firstOf(headers["x-forwarded-host"])?.match(/:(\d+)$/)?.[1]
  if (called !== undefined) return called === port
  // Over HTTPS only a WebSocket gets here, and its client falls back to requests that the browser does vouch for. Over
  // plain HTTP the host's name must do, unless we may listen on 80, where no proxy is needed to explain the lost port.
  return origin.startsWith("http:") && listensOn !== 80
}

/** A request with no `Origin` does not come from another site's page. */
export const isAllowed = (allowed: ReadonlySet<string>, request: HttpServerRequest, port?: number): boolean => {
  const { origin } = request.headers
  return origin === undefined || isListed(allowed, origin) || hasOwnHost(request, origin) ||
    isOwnBehindProxy(request, origin, port)
}

export const originNotAllowed = (request: HttpServerRequest): Refusal =>
  new Refusal({
    status: 403,
    code: "ORIGIN_NOT_ALLOWED",
    message: `A page of ${request.headers.origin} may not call ${hostCalled(request)}. ` +
      "Add this origin to the server's origins."
  })

/** A page that only seems to be our own gets none. Only an origin listed by name may send cookies. */
export const corsHeaders = (allowed: ReadonlySet<string>, request: HttpServerRequest): Record<string, string> => {
  const { origin } = request.headers
  return origin === undefined || !(isListed(allowed, origin) || hasOwnHost(request, origin)) ? { vary: "Origin" } : {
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
