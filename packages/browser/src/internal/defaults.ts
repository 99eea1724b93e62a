// A service given to the client's Layer would win over one that the user merges beside it or wraps around a call.
// So the browser's defaults are given to each call instead, and only to a call that has none of its own.
import {
  LifecycleMonitor,
  NetworkMonitor,
  type RecoveryRule,
  RetryGate,
  type TaskBridge,
  Transport
} from "@effect-taskbridge/client"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { layerGate } from "../BrowserConnectivity.js"

type Services = Context.Context<never>

/** A call made inside another's handler finds that call's defaults around it. They are not the user's. */
const ours = new WeakSet<object>()

const has = ({ unsafeMap }: Services, { key }: { readonly key: string }): boolean =>
  unsafeMap.has(key) && !ours.has(unsafeMap.get(key))

const defaultGate = (options: RecoveryRule.Options): Layer.Layer<RetryGate.RetryGate> =>
  Layer.tap(layerGate(options), (built) => Effect.sync(() => ours.add(Context.get(built, RetryGate.RetryGate))))

/** Gives the gate to add for the services around a call. Calls share one, unless they bring a monitor of their own. */
const gates = (
  options: RecoveryRule.Options
): Effect.Effect<(around: Services) => Layer.Layer<never>, never, Scope.Scope> =>
  Effect.gen(function*() {
    const given = yield* Effect.context<never>()
    if (has(given, RetryGate.RetryGate)) return () => Layer.empty
    const shared = Layer.succeedContext(yield* Layer.build(defaultGate(options)))
    const monitors = [NetworkMonitor.NetworkMonitor, LifecycleMonitor.LifecycleMonitor]
    return (around: Services): Layer.Layer<never> => {
      if (has(around, RetryGate.RetryGate)) return Layer.empty
      return monitors.some((tag) => has(around, tag) && !has(given, tag))
        ? Layer.provide(defaultGate(options), Layer.succeedContext(Context.pick(...monitors)(given as never)))
        : shared
    }
  })

export const withDefaults = (
  bridge: TaskBridge.TaskBridge,
  options: RecoveryRule.Options,
  holds: Transport.HeldRequests
): Effect.Effect<TaskBridge.TaskBridge, never, Scope.Scope> =>
  Effect.map(gates(options), (gateFor): TaskBridge.TaskBridge => {
    ours.add(holds)
    const defaults: Layer.Layer<never> = Layer.unwrapEffect(
      Effect.contextWith((around: Services) =>
        has(around, Transport.HeldRequests)
          ? gateFor(around)
          : Layer.merge(gateFor(around), Layer.succeed(Transport.HeldRequests, holds))
      )
    )
    const wrap =
      <Args extends Array<unknown>, A, E, R>(method: (...args: Args) => Effect.Effect<A, E, R>) => (...args: Args) =>
        Effect.provide(method(...args), defaults)

    return {
      ...bridge,
      start: wrap(bridge.start),
      submitAction: wrap(bridge.submitAction),
      cancel: wrap(bridge.cancel),
      result: wrap(bridge.result),
      run: wrap(bridge.run),
      observe: (taskId, options) => Stream.provideSomeLayer(bridge.observe(taskId, options), defaults),
      observation: (taskId, options) =>
        Effect.map(
          bridge.observation(taskId, options),
          (observation) => ({ ...observation, events: Stream.provideSomeLayer(observation.events, defaults) })
        )
    }
  })
