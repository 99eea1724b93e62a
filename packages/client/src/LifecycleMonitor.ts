/** Tells whether the app is in front of the user. The `browser` package has a Layer for it. */
import * as Context from "effect/Context"
import * as Layer from "effect/Layer"
import * as Stream from "effect/Stream"

/** The source of the app's state. */
export interface LifecycleMonitor {
  /** The current value at once, then each change. */
  readonly visible: Stream.Stream<boolean>
}

/** The tag. `RetryGate.layerConnectivity` needs it. */
export const LifecycleMonitor: Context.Tag<LifecycleMonitor, LifecycleMonitor> = Context.GenericTag(
  "@effect-taskbridge/client/LifecycleMonitor"
)

/** For a program that is never in the background. */
export const layerAlwaysVisible: Layer.Layer<LifecycleMonitor> = Layer.succeed(LifecycleMonitor, {
  visible: Stream.succeed(true)
})
