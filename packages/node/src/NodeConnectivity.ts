/** A retry gate that follows the machine's network. */
import { LifecycleMonitor, NetworkMonitor, RetryGate } from "@effect-taskbridge/client"
import { hasNetworkAddress } from "@effect-taskbridge/io/node"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Stream from "effect/Stream"

/** How the network is checked. Node has no event for it. */
export interface Options {
  /** Default: whether an interface has an address other than a loopback or link-local one. No packet is sent. */
  readonly isOnline?: Effect.Effect<boolean> | undefined
  /** Default: 1 second. */
  readonly interval?: Duration.DurationInput | undefined
}

/**
 * Drops links and makes no attempts while the machine is offline, and reconnects as soon as it is back.
 * Leave it out for a server on the same machine, which can be reached without a network.
 */
export const layerGate = (options: Options = {}): Layer.Layer<RetryGate.RetryGate> => {
  const check = options.isOnline ?? Effect.sync(hasNetworkAddress)
  const later = Stream.repeatEffect(Effect.delay(check, options.interval ?? "1 second"))
  const network = Layer.succeed(NetworkMonitor.NetworkMonitor, { online: Stream.changes(Stream.concat(check, later)) })
  return Layer.provide(RetryGate.layerConnectivity(), [network, LifecycleMonitor.layerAlwaysVisible])
}
