/** The client, ready for Node.js. */
import { TaskBridge, type TaskBridgeError, WebSocketConnector } from "@effect-taskbridge/client"
import * as HttpClient from "@effect/platform/HttpClient"
import type { ConfigError } from "effect/ConfigError"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as NodeHttp from "./internal/httpClient.js"
import * as NodeWebSocket from "./NodeWebSocket.js"

const unlessProvided = <A>(tag: Context.Tag<A, A>, fallback: Layer.Layer<A>): Layer.Layer<A> =>
  Layer.unwrapEffect(
    Effect.contextWith((context: Context.Context<never>) =>
      Option.match(Context.getOption(context, tag), { onNone: () => fallback, onSome: Layer.succeed(tag) })
    )
  )

const platform = (): Layer.Layer<TaskBridge.Platform> =>
  Layer.merge(
    unlessProvided(HttpClient.HttpClient, NodeHttp.layer()),
    unlessProvided(WebSocketConnector.WebSocketConnector, NodeWebSocket.layer())
  )

/**
 * A client on `node:http` and `ws`. For a proxy or TLS settings, provide your own `HttpClient` and
 * `NodeWebSocket.layer(options)` to this Layer.
 *
 * @example
 * program.pipe(Effect.provide(NodeTaskBridge.layer({ baseUrl: "http://localhost:8000" })), NodeRuntime.runMain)
 */
export const layer = (options: TaskBridge.Options): Layer.Layer<TaskBridge.TaskBridge, TaskBridgeError.InputError> =>
  Layer.provide(TaskBridge.layer(options), platform())

/**
 * {@link layer}, with options from `Config`.
 *
 * @example
 * NodeTaskBridge.layerConfig({ baseUrl: Config.string("TASKS_URL"), transports: ["ws", "poll"] })
 */
export const layerConfig = (
  config: TaskBridge.ConfigOptions
): Layer.Layer<TaskBridge.TaskBridge, TaskBridgeError.InputError | ConfigError> =>
  Layer.provide(TaskBridge.layerConfig(config), platform())
