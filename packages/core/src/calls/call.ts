// What a shell gives each command and observation, and what it is told in return.
import type { Failure } from "../errors/failure.js"
import type { TransportName } from "../options/settings.js"
import type { Clock } from "../procedures/time.js"
import type { Address } from "./address.js"

/** What an observation's connection is doing. `E` is the shell's type of errors. */
export type ConnectionState<E = Failure> =
  /** The events have not been asked for yet. */
  | { readonly _tag: "Idle" }
  | { readonly _tag: "Opening", readonly transport: TransportName }
  /** The connection is open, and the server has yet to accept the subscription. */
  | { readonly _tag: "Authenticating", readonly transport: TransportName }
  /** Only `mux` has connection ids. */
  | { readonly _tag: "Connected", readonly transport: TransportName, readonly connectionId?: string | undefined }
  /** `at` is the time of the next attempt, in milliseconds since 1970. */
  | { readonly _tag: "WaitingToRetry", readonly at: number, readonly error: E }
  /** The retry gate is closed. */
  | { readonly _tag: "Offline" }
  /** `Finished`: the task ended. `Stopped`: the consumer left. */
  | { readonly _tag: "Closed", readonly cause: "Finished" | "Stopped" | E }

/** The same state, with a shell's own error in it. */
export const mapStateError = <E>(state: ConnectionState, toError: (failure: Failure) => E): ConnectionState<E> =>
  state._tag === "WaitingToRetry"
    ? { ...state, error: toError(state.error) }
    : state._tag === "Closed"
    ? { ...state, cause: typeof state.cause === "string" ? state.cause : toError(state.cause) }
    : state

/** The fields of each notice. `E` is the shell's type of errors, and `Time` that of times. */
export interface NoticeFields<E = Failure, Time = number> {
  Connecting: { transport: TransportName, lastEventId: string | undefined }
  /** The first frame came. Only `mux` has connection ids. */
  Connected: { transport: TransportName, connectionId: string | undefined }
  AttemptFailed: { transport: TransportName | "command", error: E }
  FellBack: { from: TransportName, to: TransportName, error: E }
  /** `retry` counts from 1, and again from 1 after progress. */
  RetryScheduled: { retry: number, delay: Time, error: E }
  WaitingAtGate: object
  /** One notice stands for the `count` repeats of one chunk, of which `eventId` was the last. */
  DuplicateDropped: { transport: TransportName, count: number, eventId: string }
  /** `frame` is cut to 200 characters. */
  MalformedFrame: { transport: TransportName, frame: string, skipped: boolean }
  /** Only for listeners that ask for `rawFrames`. */
  RawFrame: { transport: TransportName, frame: string }
  /** A stored entry could not be read, and is taken as missing. */
  CheckpointDamaged: { key: string, description: string }
}

/** Something that happened. */
export type Notice = { [Tag in keyof NoticeFields]: Readonly<{ _tag: Tag } & NoticeFields[Tag]> }[keyof NoticeFields]

/** A run of failures with no progress in between. */
export interface Streak<E = Failure, Time = number> {
  readonly error: E
  /** How many retries were made so far. */
  readonly retries: number
  /** The time since the first failure. */
  readonly elapsed: Time
  /**
   * The part of `elapsed` since the server last served a connection for a second or more. It stays short while a server
   * works but breaks idle connections.
   */
  readonly outage: Time
}

/** When to stop retrying. Progress starts all counts anew. */
export interface RetryLimits {
  readonly streamRetries: number
  readonly commandRetries: number
  /** The cap on `Retry-After`, in milliseconds. */
  readonly maxRetryAfter: number
  /** Asked before every delayed retry. */
  readonly giveUp?: ((streak: Streak) => boolean) | undefined
}

/** One command or observation. None of its functions may wait. */
export interface Call {
  readonly clock: Clock
  readonly address: Address
  readonly limits: RetryLimits
  /** `Signalling` is a gate that knows when conditions change. It also holds back first attempts, and cuts delays. */
  readonly gate: "None" | "Plain" | "Signalling"
  readonly isRetryable: (failure: Failure) => boolean
  readonly report: (notice: Notice) => void
}
