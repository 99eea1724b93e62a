import type { Call, ConnectionState } from "../calls/call.js"
import { type AuthStep, Credentials } from "../calls/credentials.js"
import type { Checkpoint } from "../checkpoints/position.js"
import type { Place, StoreStep } from "../checkpoints/steps.js"
import { CheckpointWriter } from "../checkpoints/writer.js"
import type { ClientState } from "../clientState.js"
import { caught, type Failure } from "../errors/failure.js"
import type { ConnectionSettings, ObserveOptions } from "../options/settings.js"
import { type Procedure, race, Signal, wait } from "../procedures/procedure.js"
import { Reader } from "../reading/reader.js"
import { Backoff, type BackoffStep } from "../recovery/backoff.js"
import type { ChainEntry } from "../recovery/chain.js"
import * as Fallback from "../recovery/fallback.js"
import { TransportHistory } from "../recovery/transportMemory.js"
import { Attempt, type AttemptContext } from "./attempt.js"
import { Delivery } from "./delivery.js"
import { Hedging } from "./hedging.js"

/** What an observation is made of, besides its call. */
export interface ObservationPlan {
  readonly settings: ConnectionSettings
  readonly chain: ReadonlyArray<ChainEntry>
  /** From `Checkpoints.start`. */
  readonly start: Checkpoint
  readonly place: Place
  readonly checkpoint: ObserveOptions["checkpoint"]
  /** Whether to report every frame as it came. */
  readonly rawFrames?: boolean | undefined
  readonly onState?: ((state: ConnectionState) => void) | undefined
}

/** After an attempt: `Again` on this transport, on to the `Next`, `Restart` with a new round, or the task has ended. */
export type Next = "Again" | "Next" | "Restart" | "Finished"

/** What `Observation.prepare` and `recover` may give. */
export type RecoveryStep = BackoffStep | AuthStep | StoreStep

/**
 * Follows one task from its checkpoint to its end. A shell runs this loop, and calls `close` however it ends:
 *
 *     for each transport of nextRound():
 *       attempt = prepare(transport);  attempt.run();  stop what the attempt started;  next = recover(attempt)
 */
export class Observation implements AttemptContext {
  readonly settings: ConnectionSettings
  readonly credentials: Credentials
  readonly delivery: Delivery
  readonly history: TransportHistory
  readonly hedging: Hedging
  readonly setState: (state: ConnectionState) => void
  /** Missing with `checkpoint: "none"`. A shell whose consumer leaves within a chunk tells it what was `consumed`. */
  readonly checkpoint: CheckpointWriter | undefined
  private readonly chain: ReadonlyArray<ChainEntry>
  private readonly backoff: Backoff
  private fallback = Fallback.initial
  private attempt: Attempt | undefined

  constructor(client: ClientState, readonly call: Call, plan: ObservationPlan) {
    const { chain, checkpoint, onState, place, rawFrames = false, settings, start } = plan
    const { caller, taskId } = call.address
    const muxAt = chain.findIndex(({ name }) => name === "mux")
    const tellMux = muxAt < 0 ? undefined : client.multiplexer.follow(caller.id, muxAt === 0)
    this.setState = (state) => {
      tellMux?.(state)
      onState?.(state)
    }
    this.settings = settings
    this.chain = chain
    this.credentials = new Credentials(call, client.refreshes)
    this.backoff = new Backoff(call, "observe", this.setState)
    this.history = new TransportHistory(client.transportMemory, caller.id)
    this.hedging = new Hedging(this.history)
    if (checkpoint !== "none") {
      this.checkpoint = new CheckpointWriter(client.checkpoints, place, start, checkpoint === "manual")
    }
    const reader = new Reader(taskId, start, { skipMalformed: settings.skipMalformed, keepRaw: rawFrames })
    this.delivery = new Delivery(call, reader, this.checkpoint, this.credentials.scrub, settings["~decoding"])
  }

  /** The transports to try in turn. The last never gives `Next`. */
  nextRound(): ReadonlyArray<ChainEntry> {
    const now = this.call.clock.now()
    const round = this.chain.filter(({ name, next }) => next === undefined || !this.history.isBlocked(name, now))
    // A transport that is left out has not refused, so this round cannot show that all do.
    if (round.length < this.chain.length) this.fallback = { ...this.fallback, allRefused: false }
    return round
  }

  /** Waits for the gate and the token. While the token's source fails, none of the transport's attempts is used up. */
  *prepare(transport: ChainEntry): Procedure<RecoveryStep, Attempt> {
    const { backoff, call, checkpoint } = this
    for (;;) {
      if (call.gate === "Signalling") yield* this.unlessStoreFails(backoff.admit())
      try {
        yield* this.credentials.next()
        break
      } catch (thrown) {
        const error = caught(thrown)
        call.report({ _tag: "AttemptFailed", transport: transport.name, error })
        if (!call.isRetryable(error)) throw error
        yield* this.unlessStoreFails(backoff.wait(error, true))
      }
    }
    if (checkpoint?.failure !== undefined) throw checkpoint.failure
    const attempt = this.attempt = new Attempt(this, transport)
    if (checkpoint !== undefined) checkpoint.onFailure = (failure) => attempt.end(failure)
    return attempt
  }

  /** Decides what follows an attempt that has ended, and waits until that is due. Throws a failure that is fatal. */
  *recover({ ending, hedge, main, transport }: Attempt): Procedure<RecoveryStep, Next> {
    const { backoff, call } = this
    this.attempt = undefined
    if (this.delivery.refusal !== undefined) throw this.delivery.refusal
    if (main.progressed || hedge?.gotEvents) backoff.progressed()
    else if (main.served || hedge?.served) backoff.served()

    if (ending === "Finished") {
      if (this.checkpoint !== undefined) yield* this.checkpoint.taskEnded()
      return ending
    }
    if (typeof ending !== "object") {
      // Conditions have changed, so what the earlier attempts showed no longer holds.
      this.fallback = Fallback.initial
      return this.restart()
    }
    if (ending._tag === "CheckpointError") throw ending

    call.report({ _tag: "AttemptFailed", transport: transport.name, error: ending })
    const [{ backOff, go, refresh }, fallback] = Fallback.decide(this.fallback, {
      error: ending,
      retryable: call.isRetryable(ending),
      connected: main.connected,
      progressed: main.progressed,
      cursor: this.delivery.reader.cursor.last,
      attempts: transport.attempts,
      isLast: transport.next === undefined
    })
    this.fallback = fallback
    if (go === "Fail") throw ending
    if (refresh) this.credentials.reject()
    if (go === "Next" && transport.next !== undefined) {
      this.history.fellBackFrom(transport.name, ending)
      call.report({ _tag: "FellBack", from: transport.name, to: transport.next, error: ending })
    }
    yield* this.unlessStoreFails(backoff.wait(ending, backOff))
    return go === "Restart" ? this.restart() : go
  }

  /** The gate has signalled `Disconnect`: drops the connection, to wait at the gate. */
  pause(): void {
    this.attempt?.end("Paused")
  }

  /** If a fallback transport is in use, drops it and tries the best one again. */
  upgrade(): void {
    if (this.attempt?.transport.isFirst === false) this.attempt.end("Upgrade")
  }

  /** Writes what is left of the checkpoint. Gives a warning to log if that fails. */
  *close(cause: "Finished" | "Stopped" | Failure): Procedure<StoreStep, string | undefined> {
    this.pause()
    const warning = this.checkpoint && (yield* this.checkpoint.close())
    this.setState({ _tag: "Closed", cause })
    return warning
  }

  private restart(): "Restart" {
    this.history.roundEnded()
    this.hedging.state = "Untried"
    return "Restart"
  }

  /** A wait can be long, and a write that fails in the background must end it. */
  private *unlessStoreFails(waiting: Procedure<BackoffStep>): Procedure<BackoffStep> {
    const { checkpoint } = this
    if (!checkpoint?.writing) return yield* waiting
    const failed = new Signal()
    checkpoint.onFailure = () => failed.raise()
    if (checkpoint.failure === undefined) yield* race(waiting, wait(failed))
    if (checkpoint.failure !== undefined) throw checkpoint.failure
  }
}
