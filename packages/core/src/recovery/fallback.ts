// What to do after a failed attempt, as a pure transition. The caller carries it out.
import { type Failure, isUnauthorized } from "../errors/failure.js"

/** A connection that lasted this long counts as progress, even if it brought no event. */
export const stayedUpMillis = 10_000

export interface State {
  /** Attempts that the current transport has used up. */
  readonly used: number
  /** Every transport of this round so far was refused for good. */
  readonly allRefused: boolean
  /** The failure before this one was a 401. */
  readonly refreshed: boolean
  /** The cursor at which a malformed frame last stopped us. */
  readonly malformedAt: { readonly cursor: string | undefined } | undefined
}

export const initial: State = { used: 0, allRefused: true, refreshed: false, malformedAt: undefined }

export interface FailedAttempt {
  readonly error: Failure
  /** The classifier's answer. */
  readonly retryable: boolean
  /** A first frame came. */
  readonly connected: boolean
  /** A new event came, or the connection stayed up. */
  readonly progressed: boolean
  readonly cursor: string | undefined
  /** How many attempts this transport gets in a round. */
  readonly attempts: number
  readonly isLast: boolean
}

export interface Decision {
  /** `Again` on this transport, on to the `Next`, `Restart` from the top, or `Fail`. */
  readonly go: "Again" | "Next" | "Restart" | "Fail"
  /** Wait for the schedule's next delay. */
  readonly backOff: boolean
  /** Force a new token first. */
  readonly refresh: boolean
}

/** Whether the error says that this transport does not get through, so that trying it again now is pointless. */
export const meansBlocked = (error: Failure): boolean =>
  error._tag === "TransportError" && ["Refused", "Mute", "NotTheApi"].includes(error.reason)

export const decide = (state: State, attempt: FailedAttempt): readonly [Decision, State] => {
  const { connected, cursor, error, isLast, progressed, retryable } = attempt
  const used = progressed ? 0 : state.used
  const to = (go: Decision["go"], backOff: boolean, change?: Partial<State>): readonly [Decision, State] => {
    const next = { used, allRefused: false, refreshed: false, malformedAt: state.malformedAt, ...change }
    return [{ go, backOff, refresh: next.refreshed }, next]
  }
  const moveOn = (change?: Partial<State>) =>
    isLast ? to("Restart", true, { ...change, used: 0, allRefused: true }) : to("Next", false, { ...change, used: 0 })

  if (isUnauthorized(error)) {
    if (state.refreshed && !connected) return to(retryable ? "Again" : "Fail", true)
    // A server that takes each new token and then refuses it must not make a hot loop.
    return to("Again", state.refreshed && !progressed, { refreshed: true, allRefused: state.allRefused })
  }
  if (error._tag === "DecodeError" && error.reason === "Frame") {
    const samePlace = state.malformedAt !== undefined && state.malformedAt.cursor === cursor
    return isLast && samePlace && !retryable ? to("Fail", false) : moveOn({ malformedAt: { cursor } })
  }
  if (error._tag === "TransportError" && error.reason === "Refused") {
    const allRefused = state.allRefused && !retryable && !connected
    return isLast && allRefused ? to("Fail", false) : moveOn({ allRefused })
  }
  if (error._tag === "TransportError" && error.reason === "Overflow") return to("Again", !progressed)
  if (!retryable) return to("Fail", false)
  if (meansBlocked(error) || error.reason === "Busy") return moveOn()
  // When the token's source fails, no transport has been tried.
  if (progressed || error._tag === "AuthError") return to("Again", true)
  return used + 1 < attempt.attempts ? to("Again", true, { used: used + 1 }) : moveOn()
}
