/** Decides which failures are worth another try. By default, those whose `retryable` is true. */
import * as Context from "effect/Context"
import * as Layer from "effect/Layer"
import type { TaskBridgeError } from "./TaskBridgeError.js"

/**
 * Asked about every failed attempt, except for what has a rule of its own: a 401 gets its refresh first, a refused
 * transport or a malformed frame moves on to the next transport, and a failing checkpoint store is always fatal.
 */
export interface FailureClassifier {
  readonly isRetryable: (error: TaskBridgeError) => boolean
}

/** The key. */
export const FailureClassifier: Context.Service<FailureClassifier, FailureClassifier> = Context.Service(
  "@effect-taskbridge/effect4/FailureClassifier"
)

/**
 * Classifies with a function.
 *
 * @example
 * // Behind a read replica, a new task can be unknown for a moment.
 * FailureClassifier.layer((error) => error.retryable || (error._tag === "ServerError" && error.status === 404))
 */
export const layer = (isRetryable: (error: TaskBridgeError) => boolean): Layer.Layer<FailureClassifier> =>
  Layer.succeed(FailureClassifier, { isRetryable })
