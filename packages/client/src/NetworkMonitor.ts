/** Tells whether there is a network. The `node` and `browser` packages have Layers for it. */
import * as Context from "effect/Context"
import type * as Stream from "effect/Stream"

/** The source of the network's state. */
export interface NetworkMonitor {
  /** The current value at once, then each change. */
  readonly online: Stream.Stream<boolean>
}

/** The tag. `RetryGate.layerConnectivity` needs it. */
export const NetworkMonitor: Context.Tag<NetworkMonitor, NetworkMonitor> = Context.GenericTag(
  "@effect-taskbridge/client/NetworkMonitor"
)
