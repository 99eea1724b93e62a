/** The client, ready for a page or a worker. */
import {
  HttpConnector,
  type RecoveryRule,
  TaskBridge,
  type TaskBridgeError,
  WebSocketConnector
} from "@effect-taskbridge/client"
import * as FetchHttpClient from "@effect/platform/FetchHttpClient"
import type { ConfigError } from "effect/ConfigError"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as BrowserWebSocket from "./BrowserWebSocket.js"
import { withDefaults } from "./internal/defaults.js"
import { sharedHolds } from "./internal/heldRequests.js"
import { page } from "./internal/page.js"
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

/** What cannot be resolved is left as it is, for the client to refuse. */
const absolute = (baseUrl: string): string => {
  try {
    return /^\.{0,2}\//.test(baseUrl) ? new URL(baseUrl, page.document?.baseURI ?? page.location?.href).href : baseUrl
  } catch {
    return baseUrl
  }
}

// Without `no-store`, Chromium holds a request back while another tab is reading the answer to the same URL.
const requestInit = ({ credentials }: Options): Layer.Layer<FetchHttpClient.RequestInit> =>
  Layer.effect(
    FetchHttpClient.RequestInit,
    Effect.map(Effect.serviceOption(FetchHttpClient.RequestInit), (given): RequestInit => ({
      cache: "no-store",
      ...Option.getOrUndefined(given),
      ...credentials && { credentials }
    }))
  )

/**
 * A client on `fetch` and the browser's WebSocket, which waits while the page is offline. Checkpoints are kept in
 * memory unless you provide a store.
 *
 * @example
 * BrowserTaskBridge.layer({ baseUrl: "/" }).pipe(Layer.provide(BrowserCheckpointStore.layerIndexedDb()))
 */
export const layer = (options: Options): Layer.Layer<TaskBridge.TaskBridge, TaskBridgeError.InputError> =>
  Layer.suspend(() => {
    const { maxHeldRequests = 4 } = options
    const baseUrl = absolute(options.baseUrl)
    return Layer.scoped(
      TaskBridge.TaskBridge,
      Effect.flatMap(
        TaskBridge.TaskBridge,
        (bridge) => withDefaults(bridge, options, sharedHolds(baseUrl, maxHeldRequests))
      )
    ).pipe(
      Layer.provide(TaskBridge.layer({ ...options, baseUrl, maxHeldRequests })),
      Layer.provide(
        orProvided(
          HttpConnector.HttpConnector,
          Layer.fresh(HttpConnector.layerHttpClient).pipe(Layer.provide([
            requestInit(options),
            Layer.fresh(FetchHttpClient.layer)
          ]))
        )
      ),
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
