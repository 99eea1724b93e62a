/** Opens raw WebSockets. The `node` and `browser` packages have Layers for it. */
import type { SocketRequest } from "@effect-taskbridge/core"
import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { TaskBridgeError } from "./TaskBridgeError.js"

export type { Closure, Socket, SocketRequest as Request } from "@effect-taskbridge/core"

/** A platform's WebSocket. */
export interface WebSocketConnector {
  /** Begins to open a socket and returns. Closing the scope drops the socket without waiting for the peer. */
  readonly open: (request: SocketRequest) => Effect.Effect<void, TaskBridgeError, Scope.Scope>
}

/** The tag. `TaskBridge.layer` needs it. */
export const WebSocketConnector: Context.Tag<WebSocketConnector, WebSocketConnector> = Context.GenericTag(
  "@effect-taskbridge/client/WebSocketConnector"
)
