import { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import * as Effect from "effect/Effect"
import { Call, callHost } from "./call.js"
import type { Host } from "./host.js"
import { nodeHost } from "./node.js"
import { webHost } from "./web.js"

export type { Body, Host } from "./host.js"

/** Every platform's request wraps one of Node's or a web `Request`. Frameworks subclass and imitate both. */
export const hostOf = (request: HttpServerRequest): Host =>
  request.source instanceof Call
    ? callHost(request.source)
    : "socket" in Object(request.source) ? nodeHost(request) : webHost(request.source as Request)

export const currentHost: Effect.Effect<Host, never, HttpServerRequest> = Effect.map(HttpServerRequest, hostOf)
