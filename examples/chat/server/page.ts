/** The files that Vite has built, each at a route of its own. */
import * as HttpRouter from "@effect/platform/HttpRouter"
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import { readdirSync, readFileSync } from "node:fs"

const built = new URL("../dist/", import.meta.url)

const headers = {
  "cache-control": "no-cache",
  "content-security-policy": "default-src 'self'; img-src data:; frame-ancestors 'none'"
}

const file = (path: string, contentType: string): HttpServerResponse.HttpServerResponse =>
  HttpServerResponse.uint8Array(readFileSync(new URL(path, built)), { contentType, headers })

/** Reads the files once. */
export const pageRoutes = (): HttpRouter.HttpRouter =>
  HttpRouter.fromIterable([
    HttpRouter.makeRoute("GET", "/", file("index.html", "text/html; charset=utf-8")),
    ...readdirSync(new URL("assets", built)).map((name) =>
      HttpRouter.makeRoute(
        "GET",
        `/assets/${name}`,
        file(`assets/${name}`, name.endsWith(".css") ? "text/css" : "text/javascript")
      )
    )
  ])
