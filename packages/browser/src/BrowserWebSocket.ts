/** The browser's WebSocket, which can neither send headers nor pause. */
import { type Caller, TaskBridgeError, WebSocketConnector } from "@effect-taskbridge/client"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"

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

const refused = (description: string, more?: { readonly status?: number, readonly cause?: unknown }) =>
  new TaskBridgeError.TransportError({ reason: "Refused", description, ...more })

const ticketFor = (
  { authInBand, caller, headers: { authorization } }: WebSocketConnector.Request,
  { credentials, ticket }: Options
): Effect.Effect<string | undefined, TaskBridgeError.TaskBridgeError> => {
  if (authInBand) return Effect.succeed(undefined)
  if (ticket === undefined) {
    return authorization === undefined || credentials === "include"
      ? Effect.succeed(undefined)
      : refused("A browser's WebSocket cannot send the token: use mux, a ticket or cookies", { status: 401 })
  }
  return Effect.mapBoth(
    Effect.suspend(() => ticket({ caller, authorization: authorization ? Redacted.make(authorization) : undefined })),
    {
      onSuccess: Redacted.value,
      onFailure: (cause) =>
        cause instanceof TaskBridgeError.AuthError ? cause : refused("No ticket for the WebSocket was had", { cause })
    }
  )
}

/** Gives the function that drops the socket. */
const connect = (request: WebSocketConnector.Request, parameter: string, ticket: string | undefined): () => void => {
  const url = new URL(request.url)
  if (ticket !== undefined) url.searchParams.set(parameter, ticket)
  const secrets = ticket ? [ticket, String(new URLSearchParams({ "": ticket })).slice(1)] : []
  const socket = new WebSocket(url)
  let opened = false
  let served = request.authInBand
  socket.binaryType = "arraybuffer"
  socket.onopen = () => {
    opened = true
    request.onOpen({ send: (text) => socket.send(text) })
  }
  socket.onmessage = ({ data }: MessageEvent<string | ArrayBuffer>) => {
    served = true
    request.onFrame(typeof data === "string" ? data : new TextDecoder().decode(data))
  }
  socket.onclose = ({ code, reason }) =>
    request.onClose(
      // A socket that is turned away as unauthorised says nothing about the headers, which it never sent.
      !opened || (code === 4401 && !served) ? { _tag: "Unexplained" } : {
        _tag: "Closed",
        code,
        reason: secrets.reduce((text, secret) => text.replaceAll(secret, "<redacted>"), reason)
      }
    )
  return () => {
    socket.onopen = socket.onmessage = socket.onclose = null
    socket.close(1000)
  }
}

/** The connector that `BrowserTaskBridge.layer` uses, unless you provide one. */
export const layer = (options: Options = {}): Layer.Layer<WebSocketConnector.WebSocketConnector> =>
  Layer.succeed(WebSocketConnector.WebSocketConnector, {
    open: (request) =>
      Effect.flatMap(ticketFor(request, options), (ticket) =>
        Effect.asVoid(Effect.acquireRelease(
          Effect.try({
            try: () => connect(request, options.ticketParameter ?? "ticket", ticket),
            // Only the name is kept: the browser's message quotes the URL, and so the ticket.
            catch: (error) => refused(`The browser allows no WebSocket here (${(error as Error).name})`)
          }),
          Effect.sync
        )))
  })
