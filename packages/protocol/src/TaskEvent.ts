/**
 * A task's events. Each is the wire envelope as it arrived, unknown fields included, plus a `_tag` for `Match`.
 * `payload` is always the raw one. The functions here read it with types, and fit `Stream.filterMap`.
 *
 * @example
 * const percentages = bridge.observe(taskId).pipe(Stream.filterMap(TaskEvent.progress), Stream.map((p) => p.progress))
 */
import * as Core from "@effect-taskbridge/core"
import * as Option from "effect/Option"

export { fromEnvelope, isCustom, isTerminal, toEnvelope } from "@effect-taskbridge/core"
export type {
  AcceptedAction,
  Cancellation,
  Message,
  Progress,
  Suspension,
  TaskActionAccepted,
  TaskCancelled,
  TaskCompleted,
  TaskEvent,
  TaskFailed,
  TaskFailure as Failure,
  TaskMessage,
  TaskProgress,
  TaskStarted,
  TaskSuspended,
  TerminalEvent as Terminal,
  UnknownTaskEvent
} from "@effect-taskbridge/core"

/** The payload of a `TaskProgress` that has a number for `progress`. */
export const progress = (event: Core.AnyEvent): Option.Option<Core.Progress> =>
  Option.fromNullable(Core.progressOf(event))

/** The payload of a `TaskMessage` that has a text for `message`. */
export const message = (event: Core.AnyEvent): Option.Option<Core.Message> =>
  Option.fromNullable(Core.messageOf(event))

/** The payload of a `TaskSuspended` that has a `suspendId`, and so can be answered. Other missing fields are empty. */
export const suspension = (event: Core.AnyEvent): Option.Option<Core.Suspension> =>
  Option.fromNullable(Core.suspensionOf(event))

/** The payload of a `TaskActionAccepted` that has a `suspendId`. Other missing fields are empty. */
export const acceptedAction = (event: Core.AnyEvent): Option.Option<Core.AcceptedAction> =>
  Option.fromNullable(Core.acceptedActionOf(event))

/** The `result` of any `TaskCompleted`. It is `Some(undefined)` where the server sent none. */
export const result = (event: Core.AnyEvent): Option.Option<unknown> =>
  event._tag === "TaskCompleted" ? Option.some(Core.resultOf(event)) : Option.none()

/** The payload of any `TaskFailed`. A missing code reads as `UNKNOWN`. */
export const failure = (event: Core.AnyEvent): Option.Option<Core.TaskFailure> =>
  Option.fromNullable(Core.failureOf(event))

/** The payload of any `TaskCancelled`. */
export const cancellation = (event: Core.AnyEvent): Option.Option<Core.Cancellation> =>
  Option.fromNullable(Core.cancellationOf(event))

/** The step of a durable task that sent this event, such as `draft#1`. */
export const step = (event: Core.AnyEvent): Option.Option<string> => Option.fromNullable(Core.stepOf(event))

/** For a `TASK_RETRACTED`: the step whose earlier events it takes back, because that step runs again. */
export const retractedStep = (event: Core.AnyEvent): Option.Option<string> =>
  Option.fromNullable(Core.retractedStepOf(event))
