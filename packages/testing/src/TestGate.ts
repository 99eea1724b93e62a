/** A `RetryGate` that the test opens and closes. */
import { type RecoveryRule, RetryGate } from "@effect-taskbridge/client"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"

/** The gate's controls. */
export interface TestGate {
  readonly open: Effect.Effect<void>
  readonly close: Effect.Effect<void>
  /** How many observations and commands stand at the gate now. */
  readonly waiting: Effect.Effect<number>
}

/** The tag. */
export const TestGate: Context.Tag<TestGate, TestGate> = Context.GenericTag("@effect-taskbridge/testing/TestGate")

/** The client's `RetryGate`, and its controls. */
export const layer = (options?: {
  /** Default: true. */
  readonly open?: boolean | undefined
  /** Act as the connectivity gate does: closing drops open links, and opening cuts delays short. Default: false. */
  readonly connectivity?: boolean | undefined
}): Layer.Layer<TestGate | RetryGate.RetryGate> =>
  Layer.syncContext(() => {
    const latch = Effect.unsafeMakeLatch(options?.open ?? true)
    const listeners = new Set<(signal: RecoveryRule.Signal) => void>()
    let waiting = 0
    const tell = (signal: RecoveryRule.Signal) => Effect.sync(() => [...listeners].forEach((hear) => hear(signal)))
    const gate: RetryGate.RetryGate = {
      wait: () =>
        Effect.acquireUseRelease(Effect.sync(() => waiting++), () => latch.await, () => Effect.sync(() => waiting--)),
      subscribe: options?.connectivity
        ? (listener) => {
          listeners.add(listener)
          return () => void listeners.delete(listener)
        }
        : undefined
    }
    return Context.add(Context.make(RetryGate.RetryGate, gate), TestGate, {
      open: Effect.zipRight(latch.open, tell("Reconnect")),
      close: Effect.zipRight(latch.close, tell("Disconnect")),
      waiting: Effect.sync(() => waiting)
    })
  })
