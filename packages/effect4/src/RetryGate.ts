/** Holds attempts back until they are allowed. By default it is open in Node, and follows the network in a browser. */
import type { GateSignal } from "@effect-taskbridge/core"
import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"

/** The gate comes after the classifier and before the delay. Time spent at it uses up no attempt. */
export interface RetryGate {
  /** Ends when an attempt is allowed. An open gate ends without waiting for anything. */
  readonly wait: (purpose: "observe" | "command") => Effect.Effect<void>
  /**
   * For a gate that knows when conditions change; returns the function that unsubscribes. Such a gate also holds back
   * first attempts, drops open connections, and cuts delays short.
   */
  readonly subscribe?: ((onSignal: (signal: GateSignal) => void) => () => void) | undefined
}

/** The key. */
export const RetryGate: Context.Service<RetryGate, RetryGate> = Context.Service("@effect-taskbridge/effect4/RetryGate")

/**
 * Runs an Effect before every retry.
 *
 * @example
 * RetryGate.layer(latch.await)
 */
export const layer = (wait: Effect.Effect<void>): Layer.Layer<RetryGate> =>
  Layer.succeed(RetryGate, { wait: () => wait })
