import type * as Core from "@effect-taskbridge/core"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { TaskBridgeError } from "../TaskBridgeError.js"
import { attemptEvents, type Observing } from "./attempt.js"
import { type Handlers, run } from "./procedures.js"
import { authHandlers, backoffHandlers, type ScheduleState } from "./retries.js"
import { andThen, concatLater } from "./streams.js"

type Events<E> = Stream.Stream<Core.TaskEvent, E>
type RecoverySteps = Core.StoreSteps & Core.BackoffSteps & Core.AuthSteps

/**
 * Keeps an observation going: attempts on a transport, transports in a round, and rounds until there is an outcome.
 * Core decides each step, and does the waiting in `prepare` and `recover`.
 */
export class Recovery {
  /** `orElse` would take a fatal error for a reason to fall back. So it ends the round instead, and waits here. */
  outcome: "Finished" | TaskBridgeError | undefined
  private readonly schedule: ScheduleState = { current: undefined }

  constructor(readonly observing: Observing) {}

  rounds(): Events<TaskBridgeError> {
    if (this.outcome !== undefined) return this.outcome === "Finished" ? Stream.empty : Stream.fail(this.outcome)
    const chain = this.observing.observation.nextRound()
      .map((transport) => Stream.suspend(() => this.attempts(transport)))
      .reduce((better, fallback) => Stream.orElse(better, () => fallback))
    // The last transport never asks to fall back.
    return concatLater(chain as Events<never>, () => this.rounds())
  }

  /** Fails to fall back, and ends to end the round. */
  private attempts(transport: Core.ChainEntry): Events<"FallBack"> {
    const { observation } = this.observing
    return this.decide(() => observation.prepare(transport), (attempt) =>
      concatLater(attemptEvents(this.observing, attempt), () =>
        this.decide(() => observation.recover(attempt), (next) => {
          if (next === "Again") return this.attempts(transport)
          if (next === "Next") return Stream.fail("FallBack" as const)
          return next === "Finished" ? this.end(next) : Stream.empty
        })))
  }

  /** Runs one of core's decisions, and goes on from it unless it fails for good. */
  private decide<A>(
    procedure: () => Core.Procedure<Core.StepOf<RecoverySteps>, A>,
    proceed: (decided: A) => Events<"FallBack">
  ): Events<"FallBack"> {
    const decided = Effect.either(run(procedure, this.handlers()))
    return andThen(decided, (result) => result._tag === "Right" ? proceed(result.right) : this.end(result.left))
  }

  private end(outcome: "Finished" | TaskBridgeError): Events<never> {
    this.outcome = outcome
    return Stream.empty
  }

  private handlers(): Handlers<RecoverySteps> {
    const { call } = this.observing
    return { ...call.client.storeHandlers, ...backoffHandlers(call, this.schedule), ...authHandlers(call) }
  }
}
