/** The failures that a handler makes or meets. `Task` exports them. */
import * as Data from "effect/Data"

/** Fail with this to choose what the client reads in `TASK_FAILED`. Any other error is hidden from the client. */
export class TaskFailure extends Data.TaggedError("TaskFailure")<{
  readonly code: string
  readonly message: string
  /** Whether starting the task anew may succeed. False by default. */
  readonly retryable?: boolean | undefined
  /** For the server's log only. */
  readonly cause?: unknown
}> {}

/** Nobody answered in time. If the handler does not catch it, the task fails with the code `SUSPENSION_EXPIRED`. */
export class SuspensionExpired extends Data.TaggedError("SuspensionExpired")<{ readonly suspendId: string }> {
  override get message(): string {
    return "The task waited for an action, and none came in time."
  }
}

/** The key under which a failure that a contract declares has its details, as JSON. */
export const detailsKey = "~details"
