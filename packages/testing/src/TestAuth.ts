/** An `Auth` that hands out `Bearer token-1`, and the next number after each forced refresh. */
import { Auth, TaskBridgeError } from "@effect-taskbridge/client"
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"

/** The source's controls. */
export interface TestAuth {
  /** How many refreshes the client has forced, failed ones too. */
  readonly refreshes: Effect.Effect<number>
  /** Moves on to the next token, as a source that renews by itself does. */
  readonly rotate: Effect.Effect<void>
  /** Every request for the header fails until `heal`. `Unavailable`, the default, is retried; `Rejected` is fatal. */
  readonly fail: (reason?: TaskBridgeError.AuthError["reason"]) => Effect.Effect<void>
  readonly heal: Effect.Effect<void>
}

/** The tag. */
export const TestAuth: Context.Tag<TestAuth, TestAuth> = Context.GenericTag("@effect-taskbridge/testing/TestAuth")

/** The client's `Auth`, and its controls. */
export const layer = (options?: {
  /** How long a refresh takes. Default: no time. */
  readonly latency?: Duration.DurationInput | undefined
}): Layer.Layer<TestAuth | Auth.Auth> =>
  Layer.syncContext(() => {
    let token = 1
    let refreshes = 0
    let failure: TaskBridgeError.AuthError["reason"] | undefined
    const header: Auth.Auth["header"] = ({ forceRefresh }) =>
      Effect.gen(function*() {
        if (forceRefresh) refreshes++
        if (forceRefresh && options?.latency !== undefined) yield* Effect.sleep(options.latency)
        if (failure) {
          return yield* new TaskBridgeError.AuthError({ reason: failure, description: "An injected failure" })
        }
        return Redacted.make(`Bearer token-${forceRefresh ? ++token : token}`)
      })
    return Context.add(Context.make(Auth.Auth, { header }), TestAuth, {
      refreshes: Effect.sync(() => refreshes),
      rotate: Effect.sync(() => void token++),
      fail: (reason = "Unavailable") => Effect.sync(() => void (failure = reason)),
      heal: Effect.sync(() => void (failure = undefined))
    })
  })
