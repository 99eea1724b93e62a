/** The page's network and lifecycle as services, and a retry gate on them. `BrowserTaskBridge.layer` has all three. */
import { LifecycleMonitor, NetworkMonitor, type RecoveryRule, RetryGate } from "@effect-taskbridge/client"
import { isOnline, isVisible, listen, networkEvents, visibilityEvents } from "@effect-taskbridge/io/browser"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Stream from "effect/Stream"
import { orProvided } from "./internal/provided.js"

// `BrowserStream` of `@effect/platform-browser` needs a `window`, which a worker lacks.
const watch = (types: ReadonlyArray<string>, read: () => boolean): Stream.Stream<boolean> =>
  Stream.changes(Stream.asyncPush<boolean>((emit) =>
    Effect.acquireRelease(
      Effect.sync(() => {
        emit.single(read())
        return listen(types, () => emit.single(read()))
      }),
      Effect.sync
    )
  ))

/** Follows `navigator.onLine`. Where there is none, the network counts as present. */
export const layerNetwork: Layer.Layer<NetworkMonitor.NetworkMonitor> = /* @__PURE__ */ Layer.sync(
  NetworkMonitor.NetworkMonitor,
  () => ({ online: watch(networkEvents, isOnline) })
)

/** Follows `document.visibilityState`. A worker counts as visible. */
export const layerLifecycle: Layer.Layer<LifecycleMonitor.LifecycleMonitor> = /* @__PURE__ */ Layer.sync(
  LifecycleMonitor.LifecycleMonitor,
  () => ({ visible: watch(visibilityEvents, isVisible) })
)

/**
 * Drops links and makes no attempts while the page is offline, and reconnects as soon as the network or the page is
 * back. A monitor that you provide takes the place of the browser's.
 *
 * @example
 * bridge.observe(taskId).pipe(Stream.provideSomeLayer(BrowserConnectivity.layerGate({ disconnectWhenHidden: true })))
 */
export const layerGate = (options?: RecoveryRule.Options): Layer.Layer<RetryGate.RetryGate> =>
  Layer.provide(RetryGate.layerConnectivity(options), [
    orProvided(NetworkMonitor.NetworkMonitor, layerNetwork),
    orProvided(LifecycleMonitor.LifecycleMonitor, layerLifecycle)
  ])
