/** What a run's failure means for its task: the ending that clients read, or another try, and a line in the log. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { SuspensionExpired, Task, TaskFailure } from "../../Task.js"
import { makeBackoff } from "../deadlines.js"
import type { DurableVoice } from "../durable/context.js"
import { detailsKey } from "../handler/errors.js"
import * as transitions from "../transitions.js"
import type { Run } from "./run.js"

type Next = transitions.Transition<void>

/** Tags are compared, not classes, because a file of handlers may have loaded its own copy of this package. */
const isFailure = (error: unknown): error is TaskFailure => Predicate.isTagged(error, "TaskFailure")
const isExpiry = (error: unknown): error is SuspensionExpired => Predicate.isTagged(error, "SuspensionExpired")

export const failInternally = (writer: string, cause: Cause.Cause<unknown>, step?: string): Effect.Effect<Next> => {
  const ending = transitions.failed("INTERNAL_ERROR", "The task failed on the server.", false, step)
  const logged = Effect.annotateLogs(Effect.logError("A task's handler failed", cause), { code: ending.code })
  return Effect.as(logged, transitions.finish(writer, ending))
}

/** It never fails, whatever the error does when it is looked at. */
export const afterFailure = (
  { claimed, encode, writer }: Run,
  { retry }: Task,
  cause: Cause.Cause<unknown>,
  durable?: DurableVoice
): Effect.Effect<Next> =>
  Effect.gen(function*() {
    const error = Cause.squash(cause)
    const step = durable?.blame(error)
    if (!isFailure(error) && !isExpiry(error)) return yield* failInternally(writer, cause, step)
    const failure = isFailure(error)
      ? { code: String(error.code), message: String(error.message), retryable: error.retryable === true }
      : { code: "SUSPENSION_EXPIRED", message: error.message, retryable: false }
    const { code, message } = failure

    const next = isFailure(error) && failure.retryable && retry
      ? yield* makeBackoff(retry, claimed.retries)(error)
      : undefined
    if (next !== undefined) {
      yield* Effect.annotateLogs(Effect.logInfo("A task will run again"), { code, at: transitions.iso(next.until) })
      return transitions.retry(writer, next, failure, durable ? yield* durable.forget(error) : [])
    }
    const details = Predicate.hasProperty(error, detailsKey) ? error[detailsKey] : undefined
    const payload = details === undefined ? JSON.stringify(failure) : encode({ ...failure, details })
    // Logged before it is stored, so that the line is not lost if the answer to the commit is.
    yield* Effect.annotateLogs(
      Effect.logWarning("A task failed", error.cause === undefined ? Cause.empty : Cause.fail(error.cause)),
      { code, reason: message.slice(0, 500) }
    )
    return transitions.finish(writer, { ...transitions.failed(code, message, failure.retryable, step), payload })
  }).pipe(Effect.catchAllDefect((defect) => failInternally(writer, Cause.sequential(cause, Cause.die(defect)))))
