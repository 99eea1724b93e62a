// What `run` and `result` make of a task's last event.
import { decodeFailure, type Failure, inputFailure } from "../errors/failure.js"
import type { TaskCancelled, TaskEvent, TaskFailed } from "../wire/events.js"
import { cancellationOf, failureOf, resultOf } from "../wire/payloads.js"

/** The fields of a `TaskFailedError`. */
export interface TaskFailedFields {
  readonly taskId: string
  readonly code: string
  readonly description: string
  /** Whether the server thinks that starting the task again may work. */
  readonly retryable: boolean
  readonly event: TaskFailed
}

/** The fields of a `TaskCancelledError`. */
export interface TaskCancelledFields {
  readonly taskId: string
  readonly reason: string | undefined
  readonly event: TaskCancelled
}

/** How a task ended. */
export type Outcome =
  | { readonly _tag: "Completed", readonly result: unknown }
  | { readonly _tag: "Failed", readonly fields: TaskFailedFields }
  | { readonly _tag: "Cancelled", readonly fields: TaskCancelledFields }

/** Reads the last event of an observation that has ended. Throws an `InputError` failure if that began past the end. */
export const outcomeOf = (event: TaskEvent | undefined): Outcome => {
  switch (event?._tag) {
    case "TaskCompleted":
      return { _tag: "Completed", result: resultOf(event) }
    case "TaskFailed": {
      const { code, message, retryable } = failureOf(event)!
      return { _tag: "Failed", fields: { taskId: event.taskId, code, description: message, retryable, event } }
    }
    case "TaskCancelled":
      return { _tag: "Cancelled", fields: { taskId: event.taskId, reason: cancellationOf(event)?.reason, event } }
    default:
      throw inputFailure(
        "Option",
        "The task has ended and lastEventId is its last event. Leave lastEventId out to get the result."
      )
  }
}

/** The message of a `TaskFailedError`. */
export const taskFailedMessage = ({ code, description, taskId }: TaskFailedFields): string =>
  `Task ${taskId} failed with ${code}${description && description !== code ? `: ${description}` : ""}`

/** The message of a `TaskCancelledError`. */
export const taskCancelledMessage = ({ reason, taskId }: TaskCancelledFields): string =>
  `Task ${taskId} was cancelled${reason ? `: ${reason}` : ""}`

/** The user's schema refused the result. */
export const wrongResult = (message: string, cause: unknown): Failure =>
  decodeFailure("Result", `The result is wrong: ${message}`, { cause })

/** One complaint of a Standard Schema. */
export interface Issue {
  readonly message: string
  readonly path?: ReadonlyArray<PropertyKey | { readonly key: PropertyKey }> | undefined
}

/** A schema's complaints on one line. */
export const describeIssues = (issues: ReadonlyArray<Issue>): string =>
  issues.map(({ message, path = [] }) => {
    const keys = path.map((step) => String(typeof step === "object" ? step.key : step))
    return keys.length === 0 ? message : `${keys.join(".")}: ${message}`
  }).join("; ")
