import type { TaskBridgeError } from "./TaskBridgeError.js"
import type * as Transport from "./Transport.js"

/** What an observation's link is doing. Get it from `bridge.observation`. */
export type ConnectionState =
  /** The event stream has not been run yet. */
  | { readonly _tag: "Idle" }
  | { readonly _tag: "Opening", readonly transport: Transport.Name }
  /** The link is open, and the server has yet to accept the subscription. */
  | { readonly _tag: "Authenticating", readonly transport: Transport.Name }
  /** Only `mux` has connection ids. */
  | { readonly _tag: "Connected", readonly transport: Transport.Name, readonly connectionId?: string | undefined }
  /** `at` is the time of the next attempt, in milliseconds since 1970. */
  | { readonly _tag: "WaitingToRetry", readonly at: number, readonly error: TaskBridgeError }
  /** The retry gate is closed. */
  | { readonly _tag: "Offline" }
  /** `Finished`: the task ended. `Stopped`: the consumer left. */
  | { readonly _tag: "Closed", readonly cause: "Finished" | "Stopped" | TaskBridgeError }
