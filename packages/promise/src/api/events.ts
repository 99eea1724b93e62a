import {
  type AcceptedAction,
  acceptedActionOf,
  type Cancellation,
  cancellationOf,
  type TaskEvent as Event,
  type TaskFailure as Failure,
  failureOf,
  isTerminal,
  type Message,
  messageOf,
  type Progress,
  progressOf,
  resultOf,
  type Suspension,
  suspensionOf
} from "@effect-taskbridge/core"

export type { TaskState } from "@effect-taskbridge/core"
export type { AcceptedAction, Cancellation, Failure, Message, Progress, Suspension }

/** Any event of a task. Switch on `_tag`. */
export type TaskEvent = Event

/**
 * Reads payloads. Each function gives `undefined` for an event of another type.
 *
 * @example
 * text += TaskEvent.message(event)?.message ?? ""
 */
export const TaskEvent: {
  /** Whether the event ends its task. */
  readonly isTerminal: (event: TaskEvent) => boolean
  readonly progress: (event: TaskEvent) => Progress | undefined
  readonly message: (event: TaskEvent) => Message | undefined
  readonly suspension: (event: TaskEvent) => Suspension | undefined
  readonly acceptedAction: (event: TaskEvent) => AcceptedAction | undefined
  readonly result: (event: TaskEvent) => unknown
  readonly failure: (event: TaskEvent) => Failure | undefined
  readonly cancellation: (event: TaskEvent) => Cancellation | undefined
} = {
  isTerminal,
  progress: progressOf,
  message: messageOf,
  suspension: suspensionOf,
  acceptedAction: acceptedActionOf,
  result: resultOf,
  failure: failureOf,
  cancellation: cancellationOf
}
