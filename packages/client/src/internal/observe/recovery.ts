import type { TaskEvent } from "@effect-taskbridge/protocol"
import * as Channel from "effect/Channel"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Stream from "effect/Stream"
import type { TaskBridgeError } from "../../TaskBridgeError.js"
import { andThen } from "../andThen.js"
import * as Fallback from "../core/fallback.js"
import { Attempt, type Ending } from "./attempt.js"
import type { Link, Run } from "./run.js"

/** Fails to fall back. A fatal error must get past `orElse`, so it ends this stream and waits in `outcome`. */
type LinkStream = Stream.Stream<TaskEvent.TaskEvent, "FallBack">

type Go = "Again" | "Next" | "EndRound"

/** Keeps an observation going: attempts on a transport, transports in a round, and rounds until there is an outcome. */
export class Recovery {
  outcome: "Finished" | TaskBridgeError | undefined
  private state = Fallback.initial

  constructor(private readonly run: Run) {}

  events(): Stream.Stream<TaskEvent.TaskEvent, TaskBridgeError> {
    const { blockages, chain, clock } = this.run
    const now = clock.unsafeCurrentTimeMillis()
    const links = chain.filter((link) => link.next === undefined || !blockages.skips(link.name, now))
    // A transport that is left out has not refused, so this round cannot show that all do.
    if (links.length < chain.length) this.state = { ...this.state, allRefused: false }
    const round = links
      .map((link) => Stream.suspend(() => this.attempts(link)))
      .reduce((better, lesser) => Stream.orElse(better, () => lesser))
    // The last link never asks to fall back.
    return Stream.concat(
      round as Stream.Stream<TaskEvent.TaskEvent>,
      Stream.suspend(() => {
        if (this.outcome !== undefined) return this.outcome === "Finished" ? Stream.empty : Stream.fail(this.outcome)
        blockages.restarted()
        return this.events()
      })
    )
  }

  private attempts(link: Link): LinkStream {
    const { backoff, credentials } = this.run
    const follow = (decision: Effect.Effect<Go, TaskBridgeError>): LinkStream =>
      andThen(
        Effect.catchAll(decision, (error) => this.finish(error)),
        (go) => go === "Again" ? this.attempts(link) : go === "Next" ? Stream.fail("FallBack" as const) : Stream.empty
      )

    return andThen(Effect.zipRight(this.waiting(backoff.admit()), Effect.either(credentials.next())), (header) => {
      if (Either.isLeft(header)) return follow(this.withoutToken(link, header.left))
      const attempt = new Attempt(this.run, link)
      return Stream.fromChannel(
        attempt.events(header.right).pipe(
          Channel.catchAll(Channel.succeed),
          Channel.flatMap((ending) => Stream.toChannel(follow(this.decide(link, attempt, ending))))
        )
      )
    })
  }

  private decide(link: Link, attempt: Attempt, ending: Ending): Effect.Effect<Go, TaskBridgeError> {
    const { backoff, ledger } = this.run
    if (attempt.progressed) backoff.reset()
    switch (ending) {
      case "Finished":
        return Effect.flatMap(ledger?.taskEnded() ?? Effect.void, () => this.finish(ending))
      case "Paused":
      case "Upgrade":
        // Conditions have changed, so what the earlier attempts showed no longer holds.
        this.state = Fallback.initial
        return Effect.succeed("EndRound")
      default:
        return ending._tag === "CheckpointError" ? Effect.fail(ending) : this.recover(link, attempt, ending)
    }
  }

  private recover(link: Link, attempt: Attempt, error: TaskBridgeError): Effect.Effect<Go, TaskBridgeError> {
    const { backoff, blockages, call, credentials, reader } = this.run
    return Effect.gen(this, function*() {
      yield* call.reporter.report({ _tag: "AttemptFailed", transport: link.name, error })
      const [step, state] = Fallback.decide(this.state, {
        error,
        retryable: call.isRetryable(error),
        connected: attempt.connected,
        progressed: attempt.progressed,
        cursor: reader.cursor.last,
        attempts: link.attempts,
        isLast: link.next === undefined
      })
      this.state = state
      if (step.go === "Fail") return yield* error
      if (step.refresh) credentials.reject()
      if (step.go === "Next" && link.next !== undefined) {
        blockages.passedOver(link.name, error)
        yield* call.reporter.report({ _tag: "FellBack", from: link.name, to: link.next, error })
      }
      yield* this.waiting(backoff.wait(error, step.backOff))
      return step.go === "Restart" ? "EndRound" : step.go
    })
  }

  /** No transport was tried, so none of its attempts is used up. */
  private withoutToken(link: Link, error: TaskBridgeError): Effect.Effect<Go, TaskBridgeError> {
    const { backoff, call } = this.run
    return Effect.zipRight(
      call.reporter.report({ _tag: "AttemptFailed", transport: link.name, error }),
      call.isRetryable(error) ? Effect.as(backoff.wait(error, true), "Again" as const) : Effect.fail(error)
    )
  }

  private waiting<E>(wait: Effect.Effect<unknown, E>): Effect.Effect<unknown, E> {
    return this.run.ledger?.untilFailure(wait) ?? wait
  }

  private finish(outcome: "Finished" | TaskBridgeError): Effect.Effect<Go> {
    this.outcome = outcome
    return Effect.succeed("EndRound")
  }
}
