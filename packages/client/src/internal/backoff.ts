import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as ScheduleIntervals from "effect/ScheduleIntervals"
import type { ConnectionState } from "../ConnectionState.js"
import type { RetryGate } from "../RetryGate.js"
import type { TaskBridgeError } from "../TaskBridgeError.js"
import type { Call } from "./call.js"

interface Streak {
  readonly state: unknown
  readonly retries: number
  readonly since: number
}

const nextSignal = (subscribe: NonNullable<RetryGate["subscribe"]>): Effect.Effect<void> =>
  Effect.async((resume) => {
    const unsubscribe = subscribe(() => {
      unsubscribe()
      resume(Effect.void)
    })
    return Effect.sync(unsubscribe)
  })

/**
 * The waiting between one call's attempts: the gate, then the delay.
 * It steps the schedule itself, because `Stream.retry` would start it anew on any chunk, even a heartbeat.
 */
export class Backoff {
  private streak: Streak | undefined

  constructor(
    private readonly call: Call,
    private readonly purpose: "observe" | "command",
    private readonly onState: (state: ConnectionState) => Effect.Effect<void> = () => Effect.void
  ) {}

  /** Progress was made: the delays and limits start anew. */
  reset(): void {
    this.streak = undefined
  }

  /** Before every attempt: waits at a gate that follows conditions. */
  admit(): Effect.Effect<unknown> {
    return this.call.gate?.subscribe === undefined ? Effect.void : this.passGate()
  }

  /** After a failure. With `scheduled`, takes the schedule's next delay, or fails if the policy allows no more. */
  wait(error: TaskBridgeError, scheduled: boolean): Effect.Effect<void, TaskBridgeError> {
    return Effect.gen(this, function*() {
      const cap = Duration.toMillis(this.call.policy.maxRetryAfter)
      const asked = error._tag === "ServerError" && error.retryAfter ? Duration.toMillis(error.retryAfter) : 0
      if (asked > cap && this.purpose === "command") return yield* error
      const planned = scheduled ? yield* this.nextDelay(error) : 0
      const subscribe = this.call.gate?.subscribe
      // Conditions that have just returned are a reason to go now. Only the server's own wish still holds.
      const returned = (yield* this.passGate()) && subscribe !== undefined
      const least = Math.min(asked, cap)
      const delay = Math.max(least, returned ? 0 : planned)
      if (delay === 0 && !scheduled) return

      const retry = this.streak?.retries ?? 0
      yield* this.call.reporter.report({ _tag: "RetryScheduled", retry, delay: Duration.millis(delay), error })
      const now = yield* Clock.currentTimeMillis
      yield* this.sleep(error, now + delay, now + least)
    })
  }

  /** Sleeps until `at`. A signal from the gate ends that, but for the wait until `earliest`. */
  private sleep(error: TaskBridgeError, at: number, earliest: number): Effect.Effect<void> {
    return Effect.gen(this, function*() {
      const subscribe = this.call.gate?.subscribe
      yield* this.onState({ _tag: "WaitingToRetry", at, error })
      const sleep = Effect.sleep(at - (yield* Clock.currentTimeMillis))
      if (subscribe === undefined) return yield* sleep
      if (yield* Effect.raceFirst(Effect.as(sleep, true), Effect.as(nextSignal(subscribe), false))) return
      yield* this.passGate()
      if ((yield* Clock.currentTimeMillis) < earliest) yield* this.sleep(error, earliest, earliest)
    })
  }

  private nextDelay(error: TaskBridgeError): Effect.Effect<number, TaskBridgeError> {
    return Effect.gen(this, function*() {
      const { commandRetries, giveUp, schedule, streamRetries } = this.call.policy
      const now = yield* Clock.currentTimeMillis
      const { retries, since, state } = this.streak ?? { state: schedule.initial as unknown, retries: 0, since: now }
      const limit = this.purpose === "command" ? commandRetries : streamRetries
      if (retries >= limit || giveUp({ error, retries, elapsed: Duration.millis(now - since) })) return yield* error
      const [nextState, , decision] = yield* schedule.step(now, error, state)
      if (decision._tag === "Done") return yield* error
      this.streak = { state: nextState, retries: retries + 1, since }
      return Math.max(0, ScheduleIntervals.start(decision.intervals) - now)
    })
  }

  /** Gives whether the gate made us wait. */
  private passGate(): Effect.Effect<boolean> {
    return Effect.suspend(() => {
      const gate = this.call.gate
      if (gate === undefined) return Effect.succeed(false)
      let waited = false
      // An open gate ends before this gets its turn.
      const announce = Effect.gen(this, function*() {
        yield* Effect.yieldNow({ priority: 1 })
        waited = true
        yield* this.call.reporter.report({ _tag: "WaitingAtGate" })
        yield* this.onState({ _tag: "Offline" })
        return yield* Effect.never
      })
      return Effect.map(Effect.raceFirst(gate.wait(this.purpose), announce), () => waited)
    })
  }
}
