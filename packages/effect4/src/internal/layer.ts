// Makes the service. The platforms' Layers differ only in what they give this.
import * as Engine from "@effect-taskbridge/promise/engine"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Scope from "effect/Scope"
import { TaskBridge } from "../TaskBridge.js"
import type { CheckpointError, InputError } from "../TaskBridgeError.js"
import { call, tracedCall } from "./call.js"
import type { Client } from "./client.js"
import { cancel, start, submitAction } from "./commands.js"
import { fromEngine } from "./errors.js"
import { observation, observe } from "./observe.js"
import { inMillis, type Options } from "./options.js"
import { result } from "./result.js"
import { connectionStates, listenTo, noticeBuffer } from "./subscriptions.js"

type EngineOptions = Parameters<typeof Engine.createEngine>[0]

/** What a platform adds to the options that all have. */
export interface Platform {
  readonly options?: Pick<EngineOptions, "useEnvProxy" | "credentials" | "disconnectWhenHidden">
  readonly network?: Client["network"]
}

/** These calls reach the store and nothing else. */
type OnStore = Effect.Effect<void, CheckpointError | InputError>

const bridgeOf = (client: Client): TaskBridge => ({
  start: (request) => start(client, request),
  observe: (taskId, options) => observe(client, taskId, options),
  observation: (taskId, options) => observation(client, taskId, options),
  commit: (event) => call(client, (scope) => Engine.commit(scope, event)) as OnStore,
  submitAction: (taskId, action) => submitAction(client, taskId, action),
  cancel: (taskId, options) => cancel(client, taskId, options),
  list: (query) => tracedCall(client, "list", undefined, (scope) => Engine.list(scope, query)),
  status: (taskId) => tracedCall(client, "status", taskId, (scope) => Engine.status(scope, taskId)),
  steps: (taskId, query) => tracedCall(client, "steps", taskId, (scope) => Engine.steps(scope, taskId, query)),
  retry: (taskId) => tracedCall(client, "retry", taskId, (scope) => Engine.retry(scope, taskId)),
  result: (taskId, options) => result(client, taskId, options),
  run: (request, options) => Effect.flatMap(start(client, request), ({ taskId }) => result(client, taskId, options)),
  forget: (taskId) => call(client, (scope) => Engine.forget(scope, taskId), { taskId }) as OnStore,
  sharedConnection: Effect.orDie(
    call(client, async ({ context }, { caller }) => connectionStates(context.state.multiplexer.stateOf(caller.id)))
  ),
  notices: listenTo(client.listeners, { buffer: noticeBuffer })
})

export const makeLayer = (options: Options, platform: Platform = {}): Layer.Layer<TaskBridge, InputError> =>
  Layer.effect(
    TaskBridge,
    Effect.gen(function*() {
      // These depend on the caller, so each call brings its own.
      const { headers, namespace, query, ...shared } = inMillis(options)
      const context = yield* Effect.context<never>()
      const lifetime = yield* Scope.fork(yield* Effect.scope, "parallel")
      const engine = yield* Effect.acquireRelease(
        Effect.sync(() => Engine.createEngine({ ...shared, ...platform.options })),
        ({ close }) => Effect.promise(close)
      )
      // The engine checks its options in its first call.
      yield* fromEngine(() => engine.call(async () => {})) as Effect.Effect<void, InputError>
      return bridgeOf({ options, engine, context, lifetime, listeners: new Set(), network: platform.network })
    })
  )
