// One call of a model, within its limits and with its retries.
import { Task } from "@effect-taskbridge/server"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Random from "effect/Random"
import * as Stream from "effect/Stream"
import { type Finish, type Model, ModelError, type Request } from "../Model.js"
import { incomplete } from "./status.js"

/** Times are in milliseconds. */
export interface Limits {
  readonly retries: number
  readonly retryDelay: number
  readonly stallTimeout: number
  readonly timeout: number
}

const codes: Record<ModelError["reason"], string> = {
  Unauthorized: "LLM_UNAUTHORIZED",
  Rejected: "LLM_REJECTED",
  RateLimited: "LLM_RATE_LIMITED",
  Unavailable: "LLM_UNAVAILABLE",
  Stalled: "LLM_STALLED",
  Incomplete: "LLM_INCOMPLETE"
}

/** The backoff stops here. If a provider asks for more, the task fails and leaves the wait to the user. */
const longestWait = 60_000

const isModelError = (error: unknown): error is ModelError => Predicate.isTagged(error, "ModelError")

const toFailure = ({ detail, message, reason, retry }: ModelError): Task.TaskFailure =>
  new Task.TaskFailure({
    code: codes[reason],
    message,
    retryable: retry ?? (reason !== "Unauthorized" && reason !== "Rejected"),
    cause: detail
  })

const stalled = (what: string, limit: number) => () =>
  new ModelError({ reason: "Stalled", description: `The model ${what} ${limit / 1000} s` })

export const callModel = <R>(
  model: Model<R>,
  { retries, retryDelay, stallTimeout, timeout }: Limits,
  { onReasoning, ...request }: Request,
  onText: (piece: string) => Effect.Effect<void>
): Effect.Effect<Finish, unknown, R> =>
  Effect.suspend(() => {
    let hasSpoken = false
    const noting = (take: typeof onText) => (piece: string) =>
      Effect.suspend(() => {
        if (piece === "") return Effect.void
        hasSpoken = true
        return take(piece)
      })
    const write = noting(onText)
    const asking = onReasoning ? { ...request, onReasoning: noting(onReasoning) } : request

    const once = Stream.suspend(() => model.stream(asking))
      .pipe(
        Stream.timeoutFail(stalled("was silent for", stallTimeout), stallTimeout),
        Stream.takeUntil((part) => typeof part !== "string"),
        Stream.runFoldEffect(
          Option.none<Finish>(),
          (none, part) => typeof part === "string" ? Effect.as(write(part), none) : Effect.succeedSome(part)
        ),
        Effect.timeoutFail({ duration: timeout, onTimeout: stalled("did not finish within", timeout) }),
        Effect.flatMap(Effect.mapError(() => incomplete("The model's answer ended before it was complete")))
      )

    const withRetries = (retry: number): Effect.Effect<Finish, unknown, R> =>
      Effect.catchIf(once, isModelError, (error) => {
        const asked = Duration.toMillis(error.retryAfter ?? 0)
        const mayPass = error.retry ?? (error.reason === "RateLimited" || error.reason === "Unavailable")
        // A second call would write another answer, which cannot be joined to the first.
        if (!mayPass || hasSpoken || retry >= retries || asked > longestWait) return toFailure(error)
        const delay = Math.max(asked, Math.min(retryDelay * 2 ** retry, longestWait))
        return Effect.flatMap(
          Random.nextRange(1, 1.2),
          (jitter) => Effect.delay(withRetries(retry + 1), delay * jitter)
        )
      })
    return withRetries(0)
  })
