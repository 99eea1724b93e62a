import { HttpConnector, TaskBridge, type TaskBridgeError, WebSocketConnector } from "@effect-taskbridge/client"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Random from "effect/Random"

/** The client's options, none of them required, and a seed. */
export interface Options extends Partial<TaskBridge.Options> {
  /** For Effect's `Random`, and so for the jitter of retries. Default: 0. */
  readonly seed?: number | undefined
}

const noNetwork = () => Effect.dieMessage("A test client has no network")

/** The real client with no platform under it. Its transports and commands must be provided. */
export const offlineClient = (
  { seed = 0, ...options }: Options
): Layer.Layer<TaskBridge.TaskBridge, TaskBridgeError.InputError> =>
  TaskBridge.layer({ baseUrl: "http://taskbridge.invalid", ...options }).pipe(
    Layer.provide(Layer.succeedContext(Context.merge(
      Context.make(HttpConnector.HttpConnector, { send: noNetwork }),
      Context.make(WebSocketConnector.WebSocketConnector, { open: noNetwork })
    ))),
    // Made anew for each build, because a Random keeps its state.
    Layer.provideMerge(Layer.suspend(() => Layer.setRandom(Random.make(seed))))
  )
