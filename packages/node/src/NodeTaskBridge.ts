/** The client, ready for Node.js. */
import { HttpConnector, TaskBridge, TaskBridgeError, WebSocketConnector } from "@effect-taskbridge/client"
import type { ConfigError } from "effect/ConfigError"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import { Agent } from "node:http"
import { Agent as SecureAgent } from "node:https"
import { makeHttp } from "./internal/http.js"
import { makeWebSocket } from "./internal/webSocket.js"

/** The client's options, and the one that only Node has. */
export interface Options extends TaskBridge.Options {
  /** For all requests and sockets: a proxy, or TLS settings such as a private certificate authority. */
  readonly agent?: Agent | undefined
}

/** What was provided to the Layer comes before Node's own. */
const platform = (given: Context.Context<never>, agent: Agent | undefined): Layer.Layer<TaskBridge.Platform> => {
  const http = Context.getOption(given, HttpConnector.HttpConnector)
  const sockets = Context.getOption(given, WebSocketConnector.WebSocketConnector)
  return Layer.merge(
    Layer.scoped(HttpConnector.HttpConnector, Effect.orElse(http, () => makeHttp(agent))),
    Layer.succeed(WebSocketConnector.WebSocketConnector, Option.getOrElse(sockets, () => makeWebSocket(agent)))
  )
}

/** Node's own agents serve one scheme. A proxy's agent serves both, and is of a class of its own. */
const misfits = ({ agent, baseUrl }: Options): boolean =>
  agent?.constructor === (/^\s*https:/i.test(baseUrl) ? Agent : SecureAgent)

/**
 * A client on `node:http` and `ws`.
 *
 * @example
 * program.pipe(Effect.provide(NodeTaskBridge.layer({ baseUrl: "http://localhost:8000" })), NodeRuntime.runMain)
 */
export const layer = (options: Options): Layer.Layer<TaskBridge.TaskBridge, TaskBridgeError.InputError> =>
  misfits(options)
    ? Layer.fail(
      new TaskBridgeError.InputError({
        reason: "Option",
        description: "The agent is for another scheme than the base URL's: match http with http, and https with https."
      })
    )
    : Layer.unwrapEffect(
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
