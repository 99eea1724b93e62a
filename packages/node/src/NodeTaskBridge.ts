/** The client, ready for Node.js. */
import { HttpConnector, TaskBridge, TaskBridgeError, WebSocketConnector } from "@effect-taskbridge/client"
import { makeRouter } from "@effect-taskbridge/io/node"
import type { ConfigError } from "effect/ConfigError"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import { Agent } from "node:http"
import { Agent as SecureAgent } from "node:https"
import { httpConnector, webSocketConnector } from "./internal/connectors.js"

/** The client's options, and those that only Node has. */
export interface Options extends TaskBridge.Options {
  /**
   * For all requests and sockets: a proxy, or TLS settings such as a private certificate authority. Default:
   * `http.globalAgent` or `https.globalAgent`.
   */
  readonly agent?: Agent | undefined
  /** Without an `agent`, go through `HTTPS_PROXY` or `HTTP_PROXY`, but for the hosts in `NO_PROXY`. Default: false. */
  readonly useEnvProxy?: boolean | undefined
}

/** What was provided to the Layer comes before Node's own. */
const platform = (options: Options): Layer.Layer<TaskBridge.Platform> =>
  Layer.scopedContext(Effect.gen(function*() {
    const router = yield* Effect.acquireRelease(Effect.sync(() => makeRouter(options)), (_) => Effect.sync(_.close))
    const http = yield* Effect.serviceOption(HttpConnector.HttpConnector)
    const sockets = yield* Effect.serviceOption(WebSocketConnector.WebSocketConnector)
    return Context.make(HttpConnector.HttpConnector, Option.getOrElse(http, () => httpConnector(router))).pipe(
      Context.add(WebSocketConnector.WebSocketConnector, Option.getOrElse(sockets, () => webSocketConnector(router)))
    )
  }))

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
    : Layer.provide(TaskBridge.layer(options), platform(options))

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
