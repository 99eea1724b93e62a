import type { Call, ConnectionState } from "../calls/call.js"
import type { Failure } from "../errors/failure.js"
import { asking, type Procedure, race, sleep, type StepOf } from "../procedures/procedure.js"

/** What the waiting between attempts needs of a shell. */
export interface BackoffSteps {
  /** The schedule's next delay, or nothing if it has ended. With `retries` at 0, the schedule starts anew. */
  nextDelay(failure: Failure, retries: number): number | undefined
  /** Waits until the gate is open. If it is closed now, calls `onClosed` first. */
  passGate(purpose: "observe" | "command", onClosed: () => void): void
  /** Waits for the next signal of a signalling gate. */
  gateSignal(): void
}

export type BackoffStep = StepOf<BackoffSteps>

const ask = /* @__PURE__ */ asking<BackoffSteps>()

function* signalled(): Procedure<BackoffStep, true> {
  yield* ask("gateSignal")
  return true
}

/** The waiting between one call's attempts: the gate, then the delay. */
export class Backoff {
  private retries = 0
  /** The first failure since the last progress, and the first since the server last served a connection. */
  private failingSince: number | undefined
  private outageSince: number | undefined

  constructor(
    private readonly call: Call,
    private readonly purpose: "observe" | "command",
    private readonly setState?: (state: ConnectionState) => void
  ) {}

  /** Progress was made: the delays and limits start anew. */
  progressed(): void {
    this.retries = 0
    this.failingSince = this.outageSince = undefined
  }

  /** The server served a connection, though too briefly to call it progress. */
  served(): void {
    this.outageSince = undefined
  }

  /** Before every attempt: waits at a gate that follows conditions. */
  *admit(): Procedure<BackoffStep> {
    if (this.call.gate === "Signalling") yield* this.passGate()
  }

  /** After a failure. With `scheduled`, takes the schedule's next delay, or throws it if the policy allows no more. */
  *wait(error: Failure, scheduled: boolean): Procedure<BackoffStep> {
    const { clock, gate, limits: { maxRetryAfter }, report } = this.call
    const asked = error.fields.retryAfter ?? 0
    if (asked > maxRetryAfter && this.purpose === "command") throw error
    const planned = scheduled ? yield* this.nextDelay(error) : 0
    // Conditions that have just returned are a reason to go now. Only the server's own wish still holds.
    const returned = (yield* this.passGate()) && gate === "Signalling"
    const least = Math.min(asked, maxRetryAfter)
    let delay = Math.max(least, returned ? 0 : planned)
    if (delay === 0 && !scheduled) return

    report({ _tag: "RetryScheduled", retry: this.retries, delay, error })
    const earliest = clock.now() + least
    do {
      this.setState?.({ _tag: "WaitingToRetry", at: clock.date() + delay, error })
      if (gate !== "Signalling") return yield* sleep(delay)
      if (!(yield* race(sleep(delay), signalled()))) return
      yield* this.passGate()
      delay = earliest - clock.now()
    } while (delay > 0)
  }

  private *nextDelay(error: Failure): Procedure<BackoffStep, number> {
    const { call: { clock, limits: { commandRetries, giveUp, streamRetries } }, retries } = this
    const now = clock.now()
    const elapsed = now - (this.failingSince ??= now)
    const outage = now - (this.outageSince ??= now)
    const limit = this.purpose === "command" ? commandRetries : streamRetries
    if (retries >= limit || giveUp?.({ error, retries, elapsed, outage })) throw error
    const delay = yield* ask("nextDelay", error, retries)
    if (delay === undefined) throw error
    this.retries++
    return delay
  }

  /** Gives whether the gate made us wait. */
  private *passGate(): Procedure<BackoffStep, boolean> {
    let waited = false
    if (this.call.gate === "None") return waited
    yield* ask("passGate", this.purpose, () => {
      waited = true
      this.call.report({ _tag: "WaitingAtGate" })
      this.setState?.({ _tag: "Offline" })
    })
    return waited
  }
}
