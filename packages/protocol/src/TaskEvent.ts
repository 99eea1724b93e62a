/**
 * A task's events. Each is the wire envelope as it arrived, unknown fields included, plus a `_tag` for `Match`.
 * `payload` is always the raw one. The functions here read it with types, and fit `Stream.filterMap`.
 *
 * @example
 * const percentages = bridge.observe(taskId).pipe(Stream.filterMap(TaskEvent.progress), Stream.map((p) => p.progress))
 */
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import { unsafeToEvent } from "./internal/tag.js"
import type { Envelope } from "./Wire.js"

interface Tagged<Tag extends string, Type extends string> extends Envelope {
  readonly _tag: Tag
  readonly type: Type
}

/** The task's handler began. */
export type TaskStarted = Tagged<"TaskStarted", "TASK_STARTED">
/** The task advanced. Read it with {@link progress}. */
export type TaskProgress = Tagged<"TaskProgress", "TASK_PROGRESS">
/** The task said something. Read it with {@link message}. */
export type TaskMessage = Tagged<"TaskMessage", "TASK_MESSAGE">
/** The task waits for an action. Read it with {@link suspension}. */
export type TaskSuspended = Tagged<"TaskSuspended", "TASK_SUSPENDED">
/** A suspension was answered. Read it with {@link acceptedAction}. */
export type TaskActionAccepted = Tagged<"TaskActionAccepted", "TASK_ACTION_ACCEPTED">
/** The task ended well. Read it with {@link result}. */
export type TaskCompleted = Tagged<"TaskCompleted", "TASK_COMPLETED">
/** The task ended badly. Read it with {@link failure}. */
export type TaskFailed = Tagged<"TaskFailed", "TASK_FAILED">
/** The task was stopped. Read it with {@link cancellation}. */
export type TaskCancelled = Tagged<"TaskCancelled", "TASK_CANCELLED">
/** An event whose `type` this version does not know. */
export type UnknownTaskEvent = Tagged<"UnknownTaskEvent", string>

/** An event after which no other comes. */
export type Terminal = TaskCompleted | TaskFailed | TaskCancelled

/** Any event of a task. */
export type TaskEvent =
  | TaskStarted
  | TaskProgress
  | TaskMessage
  | TaskSuspended
  | TaskActionAccepted
  | Terminal
  | UnknownTaskEvent

/** The event that an envelope stands for. */
export const fromEnvelope = (envelope: Envelope): TaskEvent => unsafeToEvent({ ...envelope })

/** The envelope that an event arrived in. */
export const toEnvelope = ({ _tag, ...envelope }: TaskEvent): Envelope => envelope

/** Whether the event ends its task. This depends on the type alone, whatever the payload. */
export const isTerminal = (event: TaskEvent): event is Terminal =>
  event._tag === "TaskCompleted" || event._tag === "TaskFailed" || event._tag === "TaskCancelled"

type Fields = Readonly<Record<string, unknown>>

const text = (value: unknown): string | undefined => typeof value === "string" ? value : undefined
const object = (value: unknown): Fields | undefined => Predicate.isRecord(value) ? value : undefined

const view = <A>(event: TaskEvent, tag: TaskEvent["_tag"], read: (payload: Fields) => A | false): Option.Option<A> => {
  const value = event._tag === tag && read(object(event.payload) ?? {})
  return value === false ? Option.none() : Option.some(value)
}

/** How far a task is. */
export interface Progress {
  /** From 0 to 100. */
  readonly progress: number
  readonly stage?: string | undefined
  readonly message?: string | undefined
}

/** The payload of a `TaskProgress` that has a number for `progress`. */
export const progress = (event: TaskEvent): Option.Option<Progress> =>
  view(
    event,
    "TaskProgress",
    (p) => typeof p.progress === "number" && { progress: p.progress, stage: text(p.stage), message: text(p.message) }
  )

/** A line of text from a task. */
export interface Message {
  readonly message: string
  /** `info`, `warning` or `debug`, if the server keeps to the protocol. */
  readonly level?: string | undefined
}

/** The payload of a `TaskMessage` that has a text for `message`. */
export const message = (event: TaskEvent): Option.Option<Message> =>
  view(event, "TaskMessage", (p) => typeof p.message === "string" && { message: p.message, level: text(p.level) })

/** What a task waits for. */
export interface Suspension {
  readonly suspendId: string
  /** `USER_ACTION_REQUIRED`, `EXTERNAL_CONFIRMATION_PENDING`, `SYSTEM_PAUSED` or a kind that came later. */
  readonly kind: string
  readonly reasonCode: string
  readonly allowedActions: ReadonlyArray<string>
  readonly schemaVersion: number
  readonly expiresAt?: string | undefined
  readonly uiHints?: Fields | undefined
  readonly interaction?: Fields | undefined
}

/** The payload of a `TaskSuspended` that has a `suspendId`, and so can be answered. Other missing fields are empty. */
export const suspension = (event: TaskEvent): Option.Option<Suspension> =>
  view(event, "TaskSuspended", (p) =>
    typeof p.suspendId === "string" && {
      suspendId: p.suspendId,
      kind: text(p.kind) ?? "",
      reasonCode: text(p.reasonCode) ?? "",
      allowedActions: Array.isArray(p.allowedActions) ? p.allowedActions.filter(Predicate.isString) : [],
      schemaVersion: typeof p.schemaVersion === "number" ? p.schemaVersion : 1,
      expiresAt: text(p.expiresAt),
      uiHints: object(p.uiHints),
      interaction: object(p.interaction)
    })

/** The action that ended a suspension. */
export interface AcceptedAction {
  readonly suspendId: string
  readonly clientActionId: string
  readonly actionType: string
  readonly acceptedAt: string
  readonly message?: string | undefined
}

/** The payload of a `TaskActionAccepted` that has a `suspendId`. Other missing fields are empty. */
export const acceptedAction = (event: TaskEvent): Option.Option<AcceptedAction> =>
  view(event, "TaskActionAccepted", (p) =>
    typeof p.suspendId === "string" && {
      suspendId: p.suspendId,
      clientActionId: text(p.clientActionId) ?? "",
      actionType: text(p.actionType) ?? "",
      acceptedAt: text(p.acceptedAt) ?? event.createdAt,
      message: text(p.message)
    })

/** The `result` of any `TaskCompleted`. It is `Some(undefined)` where the server sent none. */
export const result = (event: TaskEvent): Option.Option<unknown> =>
  event._tag === "TaskCompleted" ? Option.some(object(event.payload)?.result) : Option.none()

/** Why a task failed. */
export interface Failure {
  readonly code: string
  readonly message: string
  /** Whether the server thinks that starting the task again may work. */
  readonly retryable: boolean
}

/** The payload of any `TaskFailed`. A missing code reads as `UNKNOWN`. */
export const failure = (event: TaskEvent): Option.Option<Failure> =>
  view(event, "TaskFailed", (p) => ({
    code: text(p.code) ?? "UNKNOWN",
    message: text(p.message) ?? "",
    retryable: p.retryable === true
  }))

/** Why a task was cancelled. */
export interface Cancellation {
  readonly reason?: string | undefined
  readonly message?: string | undefined
}

/** The payload of any `TaskCancelled`. */
export const cancellation = (event: TaskEvent): Option.Option<Cancellation> =>
  view(event, "TaskCancelled", (p) => ({ reason: text(p.reason), message: text(p.message) }))
