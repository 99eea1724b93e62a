/** Which web pages may call. Browsers do not apply CORS to WebSockets and plain forms, so we do the refusing. */
import type * as Headers from "@effect/platform/Headers"

/** A request with no `Origin` does not come from another site's page. */
export const isAllowed = (allowed: ReadonlySet<string>, { host, origin }: Headers.Headers): boolean =>
  origin === undefined || allowed.has(origin) || allowed.has("*") ||
  origin === `http://${host}` || origin === `https://${host}`

/** The CORS headers for a request that {@link isAllowed}. Only an origin listed by name may send cookies. */
export const corsHeaders = (allowed: ReadonlySet<string>, { origin }: Headers.Headers): Record<string, string> =>
  origin === undefined ? { vary: "Origin" } : {
    vary: "Origin",
    "access-control-allow-origin": origin,
    "access-control-expose-headers": "Retry-After",
    ...allowed.has(origin) ? { "access-control-allow-credentials": "true" } : {}
  }

/** An allowed origin may send any header, since clients add their own API keys and tracing. */
export const preflightHeaders = (headers: Headers.Headers): Record<string, string> => ({
  "access-control-allow-methods": "GET, POST",
  "access-control-allow-headers": headers["access-control-request-headers"] ?? "",
  "access-control-max-age": "600"
})
