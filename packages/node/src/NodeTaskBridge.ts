/** The client, ready for Node.js. */
import { HttpConnector, TaskBridge, type TaskBridgeError, WebSocketConnector } from "@effect-taskbridge/client"
import * as HttpClient from "@effect/platform/HttpClient"
import type { ConfigError } from "effect/ConfigError"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import type { Agent } from "node:http"
import { makeHttp } from "./internal/http.js"
import { makeWebSocket } from "./internal/webSocket.js"

/** The client's options, and the one that only Node has. */
export interface Options extends TaskBridge.Options {
  /** For all requests and sockets: a proxy, or TLS settings such as a private certificate authority. */
  readonly agent?: Agent | undefined
}

/** What was provided to the Layer comes before Node's own. */
const platform = (given: Context.Context<never>, agent: Agent | undefined): Layer.Layer<TaskBridge.Platform> => {
  const http = Option.map(
    Context.getOption(given, HttpConnector.HttpConnector),
    Layer.succeed(HttpConnector.HttpConnector)
  )
  const adapted = Option.map(
    Context.getOption(given, HttpClient.HttpClient),
    (client) => Layer.provide(Layer.fresh(HttpConnector.layerHttpClient), Layer.succeed(HttpClient.HttpClient, client))
  )
  const sockets = Context.getOption(given, WebSocketConnector.WebSocketConnector)
  return Layer.merge(
    Option.getOrElse(
      Option.orElse(http, () => adapted),
      () => Layer.scoped(HttpConnector.HttpConnector, makeHttp(agent))
    ),
    Layer.succeed(WebSocketConnector.WebSocketConnector, Option.getOrElse(sockets, () => makeWebSocket(agent)))
  )
}

/**
 * A client on `node:http` and `ws`. An `HttpClient` that you provide to this Layer takes the place of `node:http`.
 *
 * @example
 * program.pipe(Effect.provide(NodeTaskBridge.layer({ baseUrl: "http://localhost:8000" })), NodeRuntime.runMain)
 */
export const layer = (options: Options): Layer.Layer<TaskBridge.TaskBridge, TaskBridgeError.InputError> =>
  Layer.unwrapEffect(
    Effect.contextWith((given: Context.Context<never>) =>
      Layer.provide(TaskBridge.layer(options), platform(given, options.agent))
    )
  )

/**
 * {@link layer}, with options from `Config`.
 *
 * @example
 * NodeTaskBridge.layerConfig({ baseUrl: Config.string("TASKS_URL"), transports: ["ws", "poll"] })
 */
export const layerConfig = (
  config: TaskBridge.ConfigOptions<Options>
): Layer.Layer<TaskBridge.TaskBridge, TaskBridgeError.InputError | ConfigError> =>
  Layer.unwrapEffect(Effect.map(TaskBridge.readConfig(config), layer))
