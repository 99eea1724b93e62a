/** The client, ready for a page or a worker. */
import {
  type RecoveryRule,
  TaskBridge,
  type TaskBridgeError,
  type Transport,
  WebSocketConnector
} from "@effect-taskbridge/client"
import { defaultHeldRequests, resolveUrl, shareHeldRequests } from "@effect-taskbridge/io/browser"
import type { ConfigError } from "effect/ConfigError"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as BrowserWebSocket from "./BrowserWebSocket.js"
import { withDefaults } from "./internal/defaults.js"
import { connectorTag, layerFetch } from "./internal/fetchConnector.js"
import { orProvided } from "./internal/provided.js"

/** The client's options, and those that only a browser has. */
export interface Options extends TaskBridge.Options, BrowserWebSocket.Options, RecoveryRule.Options {
  /** The server. One that begins with `/`, `./` or `../` is relative to the page. */
  readonly baseUrl: string
  /**
   * How many SSE links and waiting polls may be open, in all tabs together. Further tasks poll without waiting.
   * Default: 4, which leaves two of a browser's six HTTP/1.1 connections free. Over HTTP/2 it can be `Infinity`.
   */
  readonly maxHeldRequests?: number | undefined
}

const sharedHolds = (baseUrl: string, limit: number): Transport.HeldRequests => {
  const take = Effect.promise(shareHeldRequests(baseUrl, limit))
  return { acquire: Effect.map(Effect.acquireRelease(take, (release) => Effect.sync(() => release?.())), Boolean) }
}

/**
 * A client on `fetch` and the browser's WebSocket, which waits while the page is offline. Checkpoints are kept in
 * memory unless you provide a store.
 *
 * @example
 * BrowserTaskBridge.layer({ baseUrl: "/" }).pipe(Layer.provide(BrowserCheckpointStore.layerIndexedDb()))
 */
export const layer = (options: Options): Layer.Layer<TaskBridge.TaskBridge, TaskBridgeError.InputError> =>
  Layer.suspend(() => {
    const { maxHeldRequests = defaultHeldRequests } = options
    const baseUrl = resolveUrl(options.baseUrl)
    return Layer.scoped(
      TaskBridge.TaskBridge,
      Effect.flatMap(
        TaskBridge.TaskBridge,
        (bridge) => withDefaults(bridge, options, sharedHolds(baseUrl, maxHeldRequests))
      )
    ).pipe(
      Layer.provide(TaskBridge.layer({ ...options, baseUrl, maxHeldRequests })),
      Layer.provide(orProvided(connectorTag, layerFetch(options.credentials))),
      Layer.provide(orProvided(WebSocketConnector.WebSocketConnector, BrowserWebSocket.layer(options)))
    )
  })

/**
 * {@link layer}, with options from `Config`.
 *
 * @example
 * BrowserTaskBridge.layerConfig({ baseUrl: Config.string("TASKS_URL"), credentials: "include" })
 */
export const layerConfig = (
  config: TaskBridge.ConfigOptions<Options>
): Layer.Layer<TaskBridge.TaskBridge, TaskBridgeError.InputError | ConfigError> =>
  Layer.unwrapEffect(Effect.map(TaskBridge.readConfig(config), layer))
