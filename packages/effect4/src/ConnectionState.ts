import type * as Core from "@effect-taskbridge/core"
import type { TaskBridgeError } from "./TaskBridgeError.js"

/** What an observation's connection is doing. Get it from `bridge.observation`. */
export type ConnectionState = Core.ConnectionState<TaskBridgeError>
