// Keeps an observation going: attempts on a transport, transports in a round, and rounds until there is an outcome.
import type * as Core from "@effect-taskbridge/core"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { TaskBridgeError } from "../TaskBridgeError.js"
import { andThen } from "./streams.js"

type Events<E> = Stream.Stream<Core.TaskEvent, E>

/** The parts of the loop. Core decides each of them, and any may fail with an error that is fatal. */
export interface Recovery {
  readonly nextRound: () => ReadonlyArray<Core.ChainEntry>
  /** Waits for the gate and the token. */
  readonly prepare: (transport: Core.ChainEntry) => Effect.Effect<Core.Attempt, TaskBridgeError>
  readonly eventsOf: (attempt: Core.Attempt) => Events<TaskBridgeError>
  /** Waits until whatever follows the attempt is due. */
  readonly recover: (attempt: Core.Attempt) => Effect.Effect<Core.Next, TaskBridgeError>
  /** Is told how the observation ended, before its consumer is. */
  readonly onOutcome: (outcome: "Finished" | TaskBridgeError) => void
}

export const withRecovery = (recovery: Recovery): Events<TaskBridgeError> => {
  const { eventsOf, nextRound, onOutcome, prepare, recover } = recovery
  // `orElse` would take a fatal error for a reason to fall back. So it ends the round instead, and waits here.
  let outcome: "Finished" | TaskBridgeError | undefined
  const endWith = (final: NonNullable<typeof outcome>): Events<never> => {
    onOutcome(outcome = final)
    return Stream.empty
  }

  /** Fails to fall back, and ends to end the round. */
  const attempts = (transport: Core.ChainEntry): Events<"FallBack"> => {
    let next: Core.Next | undefined
    const once = andThen(prepare(transport), (attempt) =>
      Stream.concat(eventsOf(attempt), Stream.drain(Effect.map(recover(attempt), (decided) => next = decided))))
    return Stream.concat(Stream.catchAll(once, endWith), Stream.suspend(() => {
      if (next === "Again") return attempts(transport)
      if (next === "Next") return Stream.fail("FallBack" as const)
      return next === "Finished" ? endWith(next) : Stream.empty
    }))
  }

  const rounds: Events<TaskBridgeError> = Stream.suspend(() => {
    if (outcome !== undefined) return outcome === "Finished" ? Stream.empty : Stream.fail(outcome)
    const chain = nextRound().map(attempts).reduce((better, fallback) => Stream.orElse(better, () => fallback))
    // The last transport never asks to fall back.
    return Stream.concat(chain as Events<never>, rounds)
  })
  return rounds
}
