// A task's events. Each is the envelope as it arrived, unknown fields included, plus a `_tag`.
import type { Envelope } from "./frames.js"

interface Tagged<Tag extends string, Type extends string> extends Envelope {
  readonly _tag: Tag
  readonly type: Type
}

/** The task's handler began. */
export type TaskStarted = Tagged<"TaskStarted", "TASK_STARTED">
/** The task advanced. */
export type TaskProgress = Tagged<"TaskProgress", "TASK_PROGRESS">
/** The task said something. */
export type TaskMessage = Tagged<"TaskMessage", "TASK_MESSAGE">
/** The task waits for an action. */
export type TaskSuspended = Tagged<"TaskSuspended", "TASK_SUSPENDED">
/** A suspension was answered. */
export type TaskActionAccepted = Tagged<"TaskActionAccepted", "TASK_ACTION_ACCEPTED">
/** The task ended well. */
export type TaskCompleted = Tagged<"TaskCompleted", "TASK_COMPLETED">
/** The task ended badly. */
export type TaskFailed = Tagged<"TaskFailed", "TASK_FAILED">
/** The task was stopped. */
export type TaskCancelled = Tagged<"TaskCancelled", "TASK_CANCELLED">
/** An event whose `type` this version does not know. */
export type UnknownTaskEvent = Tagged<"UnknownTaskEvent", string>

/** An event after which no other comes. */
export type TerminalEvent = TaskCompleted | TaskFailed | TaskCancelled

/** Any event of a task. */
export type TaskEvent =
  | TaskStarted
  | TaskProgress
  | TaskMessage
  | TaskSuspended
  | TaskActionAccepted
  | TerminalEvent
  | UnknownTaskEvent

/** A custom event that a contract has decoded. Without the contract it is an `UnknownTaskEvent`. */
export interface CustomEvent<Name extends string = string, Data = unknown> extends Tagged<Name, "TASK_DATA"> {
  readonly data: Data
}

/** An event of a task, with or without a contract. */
export type AnyEvent = TaskEvent | CustomEvent

/** Whether it is one of a contract's custom events. */
export const isCustom = <E extends AnyEvent>(event: E): event is Extract<E, CustomEvent> =>
  event.type === "TASK_DATA" && event._tag !== "UnknownTaskEvent"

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

/** The event that an envelope stands for. */
export const fromEnvelope = (envelope: Envelope): TaskEvent => unsafeToEvent({ ...envelope })

/** The envelope that an event arrived in. */
export const toEnvelope = ({ _tag, ...envelope }: TaskEvent): Envelope => envelope

/** Whether the event ends its task. This depends on the type alone, whatever the payload. */
export const isTerminal = (event: AnyEvent): event is TerminalEvent =>
  event._tag === "TaskCompleted" || event._tag === "TaskFailed" || event._tag === "TaskCancelled"
