import {
  type AcceptedAction,
  acceptedActionOf,
  type AnyEvent,
  type Cancellation,
  cancellationOf,
  type TaskEvent as Event,
  type TaskFailure as Failure,
  failureOf,
  isCustom,
  isTerminal,
  type Message,
  messageOf,
  type Progress,
  progressOf,
  resultOf,
  retractedStepOf,
  stepOf,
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
  readonly isTerminal: (event: AnyEvent) => boolean
  /** Whether it is one of a contract's custom events. */
  readonly isCustom: typeof isCustom
  readonly progress: (event: AnyEvent) => Progress | undefined
  readonly message: (event: AnyEvent) => Message | undefined
  readonly suspension: (event: AnyEvent) => Suspension | undefined
  readonly acceptedAction: (event: AnyEvent) => AcceptedAction | undefined
  readonly result: (event: AnyEvent) => unknown
  readonly failure: (event: AnyEvent) => Failure | undefined
  readonly cancellation: (event: AnyEvent) => Cancellation | undefined
  /** The step of a durable task that sent this event, such as `draft#1`. */
  readonly step: (event: AnyEvent) => string | undefined
  /** For a `TASK_RETRACTED`: the step whose earlier events it takes back, because that step runs again. */
  readonly retractedStep: (event: AnyEvent) => string | undefined
} = {
  isTerminal,
  isCustom,
  progress: progressOf,
  message: messageOf,
  suspension: suspensionOf,
  acceptedAction: acceptedActionOf,
  result: resultOf,
  failure: failureOf,
  cancellation: cancellationOf,
  step: stepOf,
  retractedStep: retractedStepOf
}
