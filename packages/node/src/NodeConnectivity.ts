/** A retry gate that follows the machine's network. */
import { LifecycleMonitor, NetworkMonitor, RetryGate } from "@effect-taskbridge/client"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Stream from "effect/Stream"
import { networkInterfaces } from "node:os"

/** How the network is checked. Node has no event for it. */
export interface Options {
  /** Default: whether an interface has an address other than a loopback or link-local one. No packet is sent. */
  readonly isOnline?: Effect.Effect<boolean> | undefined
  /** Default: 1 second. */
  readonly interval?: Duration.DurationInput | undefined
}

// Some sandboxes forbid listing interfaces. Not knowing must not hold the gate shut.
const hasAddress: Effect.Effect<boolean> = Effect.orElseSucceed(
  Effect.try(() =>
    Object.values(networkInterfaces()).flat().some((info) =>
      info && !info.internal && !/^(fe80:|169\.254\.)/i.test(info.address)
    )
  ),
  () => true
)

/**
 * Drops links and makes no attempts while the machine is offline, and reconnects as soon as it is back.
 * Leave it out for a server on the same machine, which can be reached without a network.
 */
export const layerGate = (options: Options = {}): Layer.Layer<RetryGate.RetryGate> => {
  const check = options.isOnline ?? hasAddress
  const later = Stream.repeatEffect(Effect.delay(check, options.interval ?? "1 second"))
  const network = Layer.succeed(NetworkMonitor.NetworkMonitor, { online: Stream.changes(Stream.concat(check, later)) })
  return Layer.provide(RetryGate.layerConnectivity(), [network, LifecycleMonitor.layerAlwaysVisible])
}
