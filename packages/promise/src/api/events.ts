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
} = {
  isTerminal,
  isCustom,
  progress: progressOf,
  message: messageOf,
  suspension: suspensionOf,
  acceptedAction: acceptedActionOf,
  result: resultOf,
  failure: failureOf,
  cancellation: cancellationOf
}
