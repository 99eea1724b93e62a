// What core needs between attempts: the `Schedule`, the `RetryGate` and `Auth`.
import type * as Core from "@effect-taskbridge/core"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FiberId from "effect/FiberId"
import * as Redacted from "effect/Redacted"
import * as ScheduleIntervals from "effect/ScheduleIntervals"
import type { AuthError } from "../TaskBridgeError.js"
import type { Call } from "./call.js"
import { toError } from "./errors.js"
import type { Handlers } from "./procedures.js"

/** Where one call stands in its `Schedule`. */
export interface ScheduleState {
  current: unknown
}

export const backoffHandlers = (call: Call, scheduleState: ScheduleState): Handlers<Core.BackoffSteps> => {
  const { clock, services: { gate, policy } } = call
  return {
    // The schedule is stepped by hand, because `Stream.retry` would start it anew on any chunk, even a heartbeat.
    nextDelay: (failure, retries) => {
      const { schedule } = policy
      const now = clock.now()
      const step = schedule.step(now, toError(failure), retries === 0 ? schedule.initial : scheduleState.current)
      return Effect.map(step, ([state, , decision]) => {
        scheduleState.current = state
        return decision._tag === "Done" ? undefined : Math.max(0, ScheduleIntervals.start(decision.intervals) - now)
      })
    },
    passGate: (purpose, onClosed) => {
      // An open gate ends before this gets its turn.
      const announce = Effect.flatMap(Effect.yieldNow({ priority: 1 }), () => (onClosed(), Effect.never))
      return Effect.raceFirst(gate?.wait(purpose) ?? Effect.void, announce)
    },
    gateSignal: () =>
      Effect.async((resume) => {
        const unsubscribe = gate?.subscribe?.(() => {
          unsubscribe?.()
          resume(Effect.void)
        })
        return Effect.sync(() => unsubscribe?.())
      })
  }
}

const askAuth = ({ services: { auth, caller } }: Call, forceRefresh: boolean) =>
  auth === undefined ? Effect.succeed(undefined) : Effect.map(
    Effect.suspend(() => auth.header({ caller, forceRefresh })),
    (header) => header && Redacted.value(header)
  )

export const authHandlers = (call: Call): Handlers<Core.AuthSteps> => ({
  header: () => askAuth(call, false),
  refreshHeader: (refresh) =>
    Effect.uninterruptibleMask((restore) => {
      const { refreshes, scope } = call.client
      const running = refreshes.get(refresh)
      if (running !== undefined) return restore(Deferred.await(running))
      const header = Deferred.unsafeMake<string | undefined, AuthError>(FiberId.none)
      refreshes.set(refresh, header)
      return Effect.interruptible(askAuth(call, true)).pipe(
        Effect.onExit((exit) => {
          refresh.ended(Exit.isSuccess(exit))
          return Deferred.done(header, exit)
        }),
        Effect.exit,
        Effect.forkIn(scope),
        Effect.zipRight(restore(Deferred.await(header)))
      )
    })
})
