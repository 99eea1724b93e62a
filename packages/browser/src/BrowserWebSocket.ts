/** The browser's WebSocket, which can neither send headers nor pause. */
import { type Caller, TaskBridgeError, WebSocketConnector } from "@effect-taskbridge/client"
import { noTicket, openSocket, type SocketRefused, wantsTicket } from "@effect-taskbridge/io/browser"
import * as BrowserSocket from "@effect/platform-browser/BrowserSocket"
import { WebSocketConstructor } from "@effect/platform/Socket"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import { orProvided } from "./internal/provided.js"

/** What a ticket is wanted for. */
export interface TicketRequest {
  readonly caller: Caller.Caller
  /** The header that the socket cannot send. */
  readonly authorization: Redacted.Redacted | undefined
}

/** How a socket shows who is calling. The `mux` transport sends the token in a frame and needs none of this. */
export interface Options {
  /**
   * Gets a short-lived ticket for the URL of each socket. If it fails, the next transport is taken; fail with
   * `new AuthError({ reason: "Rejected", description })` to have the token refreshed instead.
   */
  readonly ticket?: ((request: TicketRequest) => Effect.Effect<Redacted.Redacted, unknown>) | undefined
  /** The query parameter for the ticket. Default: `ticket`. */
  readonly ticketParameter?: string | undefined
  /**
   * As for `fetch`: `include` sends cookies to another origin too. It also says that cookies are enough for a socket,
   * so one is tried even though there is a token that it cannot carry. Default: `same-origin`.
   */
  readonly credentials?: RequestCredentials | undefined
}

const refused = (description: string, more: { readonly status?: number | undefined, readonly cause?: unknown }) =>
  new TaskBridgeError.TransportError({ reason: "Refused", description, ...more })

const ticketFor = (
  request: WebSocketConnector.Request,
  options: Options
): Effect.Effect<string | undefined, TaskBridgeError.TaskBridgeError> => {
  if (!wantsTicket(request, options)) return Effect.succeed(undefined)
  const { caller, headers: { authorization } } = request
  const wanted = { caller, authorization: authorization ? Redacted.make(authorization) : undefined }
  return Effect.mapBoth(Effect.suspend(() => options.ticket!(wanted)), {
    onSuccess: Redacted.value,
    onFailure: (cause) =>
      cause instanceof TaskBridgeError.AuthError ? cause : refused(noTicket, { cause })
  })
}

/**
 * The connector that `BrowserTaskBridge.layer` uses, unless you provide one. Its sockets come from the platform's
 * `WebSocketConstructor`, if you provide that.
 */
export const layer = (options: Options = {}): Layer.Layer<WebSocketConnector.WebSocketConnector> =>
  Layer.effect(
    WebSocketConnector.WebSocketConnector,
    Effect.map(WebSocketConstructor, (construct): WebSocketConnector.WebSocketConnector => ({
      open: (request) =>
        Effect.flatMap(ticketFor(request, options), (ticket) =>
          Effect.asVoid(Effect.acquireRelease(
            Effect.try({
              try: () => openSocket(request, options, ticket, construct),
              catch: (error) => refused((error as SocketRefused).message, { status: (error as SocketRefused).status })
            }),
            Effect.sync
          )))
    }))
  ).pipe(Layer.provide(orProvided(WebSocketConstructor, BrowserSocket.layerWebSocketConstructor)))
