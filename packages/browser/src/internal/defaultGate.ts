// A gate given to the client's Layer would win over one that the user merges beside it or wraps around a call.
// So the default is given to each call instead, and only to a call that has none.
import {
  LifecycleMonitor,
  NetworkMonitor,
  type RecoveryRule,
  RetryGate,
  type TaskBridge
} from "@effect-taskbridge/client"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { layerGate } from "../BrowserConnectivity.js"

type Services = Context.Context<never>

const has = (context: Services, { key }: { readonly key: string }): boolean => context.unsafeMap.has(key)

export const withDefaultGate = (
  bridge: TaskBridge.TaskBridge,
  options: RecoveryRule.Options
): Effect.Effect<TaskBridge.TaskBridge, never, Scope.Scope> =>
  Effect.gen(function*() {
    const given = yield* Effect.context<never>()
    if (has(given, RetryGate.RetryGate)) return bridge
    const shared = Layer.succeedContext(yield* Layer.build(layerGate(options)))
    const monitors = [NetworkMonitor.NetworkMonitor, LifecycleMonitor.LifecycleMonitor]

    const gate: Layer.Layer<never> = Layer.unwrapEffect(Effect.contextWith((around: Services) => {
      if (has(around, RetryGate.RetryGate)) return Layer.empty
      const hasOwnMonitor = monitors.some((tag) => has(around, tag) && !has(given, tag))
      return hasOwnMonitor
        ? Layer.provide(layerGate(options), Layer.succeedContext(Context.pick(...monitors)(given as never)))
        : shared
    }))
    const gated =
      <Args extends Array<unknown>, A, E, R>(method: (...args: Args) => Effect.Effect<A, E, R>) => (...args: Args) =>
        Effect.provide(method(...args), gate)

    return {
      ...bridge,
      start: gated(bridge.start),
      submitAction: gated(bridge.submitAction),
      cancel: gated(bridge.cancel),
      result: gated(bridge.result),
      run: gated(bridge.run),
      observe: (taskId, options) => Stream.provideSomeLayer(bridge.observe(taskId, options), gate),
      observation: (taskId, options) =>
        Effect.map(
          bridge.observation(taskId, options),
          (observation) => ({ ...observation, events: Stream.provideSomeLayer(observation.events, gate) })
        )
    }
  })
