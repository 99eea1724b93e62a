import type { TaskEvent } from "../TaskEvent.js"
import type { Envelope } from "../Wire.js"

const tagOf = (type: string): TaskEvent["_tag"] => {
  switch (type) {
    case "TASK_PROGRESS":
      return "TaskProgress"
    case "TASK_MESSAGE":
      return "TaskMessage"
    case "TASK_STARTED":
      return "TaskStarted"
    case "TASK_SUSPENDED":
      return "TaskSuspended"
    case "TASK_ACTION_ACCEPTED":
      return "TaskActionAccepted"
    case "TASK_COMPLETED":
      return "TaskCompleted"
    case "TASK_FAILED":
      return "TaskFailed"
    case "TASK_CANCELLED":
      return "TaskCancelled"
    default:
      return "UnknownTaskEvent"
  }
}

/** Turns an envelope into an event by tagging that very object, which saves a copy. For freshly parsed JSON only. */
export const unsafeToEvent = (envelope: Envelope): TaskEvent => {
  (envelope as Envelope & { _tag?: string })._tag = tagOf(envelope.type)
  return envelope as TaskEvent
}
