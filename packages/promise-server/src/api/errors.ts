// The server's own classes, under types that need no Effect. So a step's stored error is still an instance of them.
import { acrossCopies } from "@effect-taskbridge/core"
import { Task } from "@effect-taskbridge/server"

/** Throw this to choose what the client reads in `TASK_FAILED`. Any other error is hidden from the client. */
export interface TaskFailure extends Error {
  readonly code: string
  readonly retryable?: boolean | undefined
}

/** Makes a {@link TaskFailure}. `retryable` says that starting anew may succeed, and `cause` is for the log only. */
export const TaskFailure: new (fields: {
  readonly code: string
  readonly message: string
  readonly retryable?: boolean | undefined
  readonly cause?: unknown
}) => TaskFailure = acrossCopies("TaskFailure", Task.TaskFailure)

/** Nobody answered in time. If the handler does not catch it, the task fails with the code `SUSPENSION_EXPIRED`. */
export interface SuspensionExpired extends Error {
  readonly suspendId: string
}

/** For `instanceof`. */
export const SuspensionExpired: new (fields: { readonly suspendId: string }) => SuspensionExpired =
  acrossCopies("SuspensionExpired", Task.SuspensionExpired)
