// The three ways into the routes.
import { AsyncLocalStorage } from "node:async_hooks"
import type { IncomingMessage } from "node:http"
import type { TaskServer } from "../api/server.js"
import { arrivals } from "../services.js"
import type { Routes } from "./routes.js"
import { makeUpgrades } from "./upgrades.js"

/** Hono keeps the text of a body that its middleware has read, and its context gives that again. */
const withBody = async (request: Request, context: unknown): Promise<Request> => {
  const { req } = Object(context) as { readonly req?: { readonly text?: () => Promise<string> } }
  const { headers, method, signal, url } = request
  return typeof req?.text !== "function" || /^multipart\//i.test(headers.get("content-type") ?? "")
    ? request
    : new Request(url, { body: await req.text(), headers, method, signal })
}

export const makeHosts = (routes: Routes): Pick<TaskServer, "middleware" | "upgrade" | "fetch"> => {
  const { reclaim, upgrade } = makeUpgrades(routes)
  return {
    upgrade,

    middleware: (request: IncomingMessage & { readonly originalUrl?: string }, response, next) => {
      // Under a mount point, Express and Connect cut that from `url`. `basePath` may be meant with it or without.
      const url = [request.originalUrl, request.url].find((each) => routes.has(request.method, each))
      if (url === undefined && next !== undefined) return next()
      request.url = url ?? request.url
      arrivals.set(request, { request, within: AsyncLocalStorage.snapshot() })
      routes.node(request, response)
    },

    fetch: async (request, context) => {
      const arrival = { context, request, within: AsyncLocalStorage.snapshot() }
      const upgraded = reclaim(request)
      if (upgraded !== undefined) {
        arrivals.set(upgraded[0], arrival)
        routes.node(...upgraded)
        // This answer goes nowhere, since the socket is no longer the framework's.
        return new Response(null, { status: 204 })
      }
      const whole = request.bodyUsed ? await withBody(request, context) : request
      arrivals.set(whole, arrival)
      return routes.web(whole)
    }
  }
}
