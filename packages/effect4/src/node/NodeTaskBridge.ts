/** The client, ready for Node.js. */
import { makeRouter, makeSend, openSocket } from "@effect-taskbridge/io/node"
import type { ConfigError } from "effect/Config"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { Agent } from "node:http"
import { Agent as SecureAgent } from "node:https"
import type { NetworkHandlers } from "../internal/client.js"
import { makeLayer } from "../internal/layer.js"
import { readConfig } from "../internal/options.js"
import type * as TaskBridge from "../TaskBridge.js"
import { InputError } from "../TaskBridgeError.js"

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

/** The engine takes no agent, so with one, requests and sockets are opened here. */
const through = Effect.fnUntraced(function*(agent: Agent, baseUrl: string) {
  // Node's own agents serve one scheme. A proxy's agent serves both, and is of a class of its own.
  if (agent.constructor === (/^\s*https:/i.test(baseUrl) ? Agent : SecureAgent)) {
    return yield* new InputError({
      reason: "Option",
      description: "The agent is for another scheme than the base URL's: match http with http, and https with https."
    })
  }
  const router = yield* Effect.acquireRelease(Effect.sync(() => makeRouter({ agent })), (_) => Effect.sync(_.close))
  const send = makeSend(router)
  return (): NetworkHandlers => ({
    send: (scope, request) => {
      const { abort, response } = send(request)
      scope.defer(abort)
      return response
    },
    openSocket: (scope, request) => scope.defer(openSocket(router, request))
  })
})

/**
 * A client on `node:http` and `ws`.
 *
 * @example
 * program.pipe(Effect.provide(NodeTaskBridge.layer({ baseUrl: "http://localhost:8000" })), Effect.runPromise)
 */
export const layer = (
  { agent, useEnvProxy = false, ...options }: Options
): Layer.Layer<TaskBridge.TaskBridge, InputError> =>
  agent === undefined
    ? makeLayer(options, { options: { useEnvProxy } })
    : Layer.unwrap(Effect.map(through(agent, options.baseUrl), (network) => makeLayer(options, { network })))

/**
 * {@link layer}, with options from `Config`.
 *
 * @example
 * NodeTaskBridge.layerConfig({ baseUrl: Config.String("TASKS_URL"), transports: ["ws", "poll"] })
 */
export const layerConfig = (
  config: TaskBridge.ConfigOptions<Options>
): Layer.Layer<TaskBridge.TaskBridge, InputError | ConfigError> => Layer.unwrap(Effect.map(readConfig(config), layer))
