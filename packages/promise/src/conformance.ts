// Makes the type check fail when the hand-kept declarations and the engine drift apart. No bundle includes this.
import type { BrowserTaskBridge } from "@effect-taskbridge/browser"
import type { TaskBridgeError, TaskEvent } from "@effect-taskbridge/client"
import type * as Api from "../types/index.js"
import type * as BrowserEntry from "./browser.js"
import type * as NodeEntry from "./node.js"

type Fits<A extends B, B> = [A, B]
type Reasons<E> = E extends { readonly _tag: infer Tag extends string, readonly reason: infer Reason extends string }
  ? `${Tag}/${Reason}`
  : never

export type Checks = [
  Fits<typeof NodeEntry, typeof Api>,
  Fits<typeof BrowserEntry, typeof Api>,
  Fits<keyof typeof NodeEntry | keyof typeof BrowserEntry, keyof typeof Api>,
  Fits<TaskEvent.TaskEvent, Api.TaskEvent>,
  Fits<Reasons<TaskBridgeError.TaskBridgeError>, Reasons<Api.ClientError>>,
  Fits<Reasons<Api.ClientError>, Reasons<TaskBridgeError.TaskBridgeError>>,
  Fits<
    keyof Omit<Api.ClientOptions, "token" | "scheme" | "store" | "routes" | "retry">,
    keyof BrowserTaskBridge.Options
  >
]
