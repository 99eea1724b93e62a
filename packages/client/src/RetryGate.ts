/** Holds attempts back until they are allowed. By default it is always open. */
import { ConnectivityGate } from "@effect-taskbridge/core"
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberHandle from "effect/FiberHandle"
import * as Layer from "effect/Layer"
import * as Stream from "effect/Stream"
import { run } from "./internal/procedures.js"
import { coreClock } from "./internal/time.js"
import { LifecycleMonitor } from "./LifecycleMonitor.js"
import { NetworkMonitor } from "./NetworkMonitor.js"
import type * as RecoveryRule from "./RecoveryRule.js"

/** The gate comes after the classifier and before the delay. Time spent at it uses up no attempt. */
export interface RetryGate {
  /** Ends when an attempt is allowed. */
  readonly wait: (purpose: "observe" | "command") => Effect.Effect<void>
  /**
   * For a gate that knows when conditions change; returns the function that unsubscribes. Such a gate also holds back
   * first attempts, drops open connections, and cuts delays short.
   */
  readonly subscribe?: ((onSignal: (signal: RecoveryRule.Signal) => void) => () => void) | undefined
}

/** The tag. */
export const RetryGate: Context.Tag<RetryGate, RetryGate> = Context.GenericTag("@effect-taskbridge/client/RetryGate")

/**
 * Runs an Effect before every retry.
 *
 * @example
 * RetryGate.layer(latch.await)
 */
export const layer = (wait: Effect.Effect<void>): Layer.Layer<RetryGate> =>
  Layer.succeed(RetryGate, { wait: () => wait })

/**
 * Follows the two monitors by `RecoveryRule`: connections are dropped when the network goes, and opened again at once
 * when the network or the app returns. Commands wait for the network only, never for a hidden app.
 */
export const layerConnectivity = (
  options?: RecoveryRule.Options
): Layer.Layer<RetryGate, never, NetworkMonitor | LifecycleMonitor> =>
  Layer.scoped(
    RetryGate,
    Effect.gen(function*() {
      const { online } = yield* NetworkMonitor
      const { visible } = yield* LifecycleMonitor
      const latches = { observe: yield* Effect.makeLatch(true), command: yield* Effect.makeLatch(true) }
      const fork = yield* FiberHandle.makeRuntime<never>()
      const gate = new ConnectivityGate(coreClock(yield* Effect.clock), {
        setOpen: (purpose, isOpen) => isOpen ? latches[purpose].unsafeOpen() : latches[purpose].unsafeClose(),
        start: (procedure) => {
          const fiber = fork(Effect.interruptible(Effect.orDie(run(() => procedure, {}))))
          return () => fiber.unsafeInterruptAsFork(fiber.id())
        }
      }, options)
      const follow = (change: Partial<RecoveryRule.Conditions>) => Effect.sync(() => gate.follow(change))

      for (const [name, values] of [["online", online], ["visible", visible]] as const) {
        const known = yield* Deferred.make<void>()
        const markKnown = Deferred.succeed(known, undefined)
        yield* values.pipe(
          Stream.runForEach((value) => Effect.zipRight(follow({ [name]: value }), markKnown)),
          Effect.ensuring(markKnown),
          Effect.interruptible,
          Effect.forkScoped
        )
        yield* known
      }

      return { wait: (purpose) => latches[purpose].await, subscribe: (onSignal) => gate.subscribe(onSignal) }
    })
  )
