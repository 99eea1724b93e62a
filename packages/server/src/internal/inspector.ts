/** The inspector's page. It holds no task, so anyone may load it: what it shows comes through the ordinary routes. */
import * as HttpRouter from "@effect/platform/HttpRouter"
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import * as Effect from "effect/Effect"
import type { Settings } from "./settings.js"

const page = async ({ paths }: Settings): Promise<HttpServerResponse.HttpServerResponse> => {
  const { html, scriptHash, styleHash } = await import("#inspector-page")
  const policy = [
    "default-src 'none'",
    `script-src '${scriptHash}'`,
    `style-src '${styleHash}'`,
    "img-src data:",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    // With no policy to make one, the browser refuses any text that would be read as markup.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'"
  ]
  return HttpServerResponse.text(html.replace("%paths%", encodeURIComponent(JSON.stringify(paths))), {
    contentType: "text/html; charset=utf-8",
    headers: {
      "cache-control": "no-cache",
      "content-security-policy": policy.join("; "),
      "cross-origin-opener-policy": "same-origin",
      // Under `no-referrer`, some browsers send a POST with `Origin: null`.
      "referrer-policy": "same-origin",
      "x-content-type-options": "nosniff",
      "x-frame-options": "DENY"
    }
  })
}

/** None, unless the settings ask for the inspector. */
export const inspectorRoutes = (settings: Settings): ReadonlyArray<HttpRouter.Route> =>
  settings.inspector ? [HttpRouter.makeRoute("GET", "/inspect", Effect.promise(() => page(settings)))] : []
