/** Opens raw WebSockets. The `node` and `browser` packages have Layers for it. */
import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Caller } from "./Caller.js"
import type { TaskBridgeError } from "./TaskBridgeError.js"

/** How a socket ended. */
export type Closure =
  | { readonly _tag: "Closed", readonly code: number, readonly reason: string }
  /** The upgrade was answered with another status than 101. */
  | { readonly _tag: "Rejected", readonly status: number, readonly retryAfter: string | undefined }
  | { readonly _tag: "Failed", readonly cause: unknown }
  /** It did not open, and the platform does not say why, as in a browser. */
  | { readonly _tag: "Unexplained" }
  /** A frame was larger than `maxFrameBytes`. */
  | { readonly _tag: "TooLarge" }

/** What to open, and whom to tell. Callbacks, because an Effect step for each frame costs most of the speed. */
export interface Request {
  /** With the scheme `ws:` or `wss:`. */
  readonly url: string
  readonly caller: Caller
  /** To be sent where the platform can. */
  readonly headers: Readonly<Record<string, string>>
  /** True where the token travels in a frame, so that the socket needs no other credentials. */
  readonly authInBand: boolean
  readonly maxFrameBytes: number
  readonly onOpen: (socket: Socket) => void
  readonly onFrame: (text: string) => void
  /** Calls after the first are ignored. */
  readonly onClose: (closure: Closure) => void
}

/** An open socket. */
export interface Socket {
  readonly send: (text: string) => void
  /** Stops and restarts reading. Where that is not possible, the client closes a socket that outruns its consumer. */
  readonly flow?: { readonly pause: () => void, readonly resume: () => void } | undefined
}

/** A platform's WebSocket. */
export interface WebSocketConnector {
  /** Begins to open a socket and returns. Closing the scope drops the socket without waiting for the peer. */
  readonly open: (request: Request) => Effect.Effect<void, TaskBridgeError, Scope.Scope>
}

/** The tag. `TaskBridge.layer` needs it. */
export const WebSocketConnector: Context.Tag<WebSocketConnector, WebSocketConnector> = Context.GenericTag(
  "@effect-taskbridge/client/WebSocketConnector"
)
