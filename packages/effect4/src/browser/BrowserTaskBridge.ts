/** The client, ready for a page or a worker. */
import { type ConnectivityOptions, transportFailure } from "@effect-taskbridge/core"
import { openSocket, type SocketRefused, wantsTicket } from "@effect-taskbridge/io/browser"
import type { ConfigError } from "effect/Config"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import type { Caller } from "../Caller.js"
import type { Call, NetworkHandlers } from "../internal/client.js"
import { makeLayer } from "../internal/layer.js"
import { readConfig } from "../internal/options.js"
import { redact } from "../internal/transports.js"
import type * as TaskBridge from "../TaskBridge.js"
import { AuthError, type InputError, TransportError } from "../TaskBridgeError.js"

/** The client's options, and those that only a browser has. */
export interface Options extends TaskBridge.Options, ConnectivityOptions {
  /** The server. One that begins with `/`, `./` or `../` is relative to the page. */
  readonly baseUrl: string
  /**
   * How many SSE connections and waiting polls may be open, in all tabs together. Further tasks poll without waiting.
   * Default: 4, which leaves two of a browser's six HTTP/1.1 connections free. Over HTTP/2 it can be `Infinity`.
   */
  readonly maxHeldRequests?: number | undefined
  /**
   * Gets a short-lived ticket for the URL of each WebSocket, which cannot send `authorization`. If it fails, the next
   * transport is taken; fail with an `AuthError` that is `Rejected` to have the token refreshed instead.
   */
  readonly ticket?:
    | ((
      request: { readonly caller: Caller, readonly authorization: Redacted.Redacted | undefined }
    ) => Effect.Effect<Redacted.Redacted, unknown>)
    | undefined
  /** The query parameter for the ticket. Default: `ticket`. */
  readonly ticketParameter?: string | undefined
  /**
   * As for `fetch`: `include` sends cookies to another origin too. It also says that cookies are enough for a socket,
   * so one is tried even though there is a token that it cannot carry. Default: `same-origin`.
   */
  readonly credentials?: "omit" | "same-origin" | "include" | undefined
}

/** The engine's own tickets know neither the caller nor its context, so a socket with one is opened here. */
const withTickets = (options: Options) => ({ caller, lasting }: Call): NetworkHandlers => ({
  openSocket: async (scope, request) => {
    const getTicket = () =>
      Effect.mapBoth(options.ticket!({ caller, authorization: redact(request.headers.authorization) }), {
        onSuccess: Redacted.value,
        onFailure: (cause) =>
          cause instanceof AuthError
            ? cause
            : new TransportError({ reason: "Refused", description: "No ticket for the WebSocket was had", cause })
      })
    const ticket = wantsTicket(request, options) ? await lasting.run(getTicket, () => scope.signal()) : undefined
    try {
      if (!scope.closed) scope.defer(openSocket(request, options, ticket))
    } catch (error) {
      throw transportFailure("Refused", (error as SocketRefused).message, { status: (error as SocketRefused).status })
    }
  }
})

/**
 * A client on `fetch` and the browser's WebSocket, which waits while the page is offline. Checkpoints are kept in
 * memory unless you provide a store.
 *
 * @example
 * BrowserTaskBridge.layer({ baseUrl: "/" }).pipe(Layer.provide(BrowserCheckpointStore.layerIndexedDb()))
 */
export const layer = (options: Options): Layer.Layer<TaskBridge.TaskBridge, InputError> => {
  const { credentials, disconnectWhenHidden, ticket, ticketParameter, ...shared } = options
  return makeLayer(shared, { options: { credentials, disconnectWhenHidden }, network: ticket && withTickets(options) })
}

/**
 * {@link layer}, with options from `Config`.
 *
 * @example
 * BrowserTaskBridge.layerConfig({ baseUrl: Config.String("TASKS_URL"), credentials: "include" })
 */
export const layerConfig = (
  config: TaskBridge.ConfigOptions<Options>
): Layer.Layer<TaskBridge.TaskBridge, InputError | ConfigError> => Layer.unwrap(Effect.map(readConfig(config), layer))
