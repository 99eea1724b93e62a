// Reads payloads with types. Each function gives `undefined` for an event of another type.
import type { AnyEvent, TaskEvent } from "./events.js"
import { fieldsOf, isObject, type JsonObject, textOf } from "./json.js"

const view = <A>(event: AnyEvent, tag: TaskEvent["_tag"], read: (payload: JsonObject) => A | false): A | undefined =>
  (event._tag === tag && read(fieldsOf(event.payload))) || undefined

/** How far a task is. */
export interface Progress {
  /** From 0 to 100. */
  readonly progress: number
  readonly stage?: string | undefined
  readonly message?: string | undefined
}

/** The payload of a `TaskProgress` that has a number for `progress`. */
export const progressOf = (event: AnyEvent): Progress | undefined =>
  view(event, "TaskProgress", (p) =>
    typeof p.progress === "number" && { progress: p.progress, stage: textOf(p.stage), message: textOf(p.message) })

/** A line of text from a task. */
export interface Message {
  readonly message: string
  /** `info`, `warning` or `debug`, if the server keeps to the protocol. */
  readonly level?: string | undefined
}

/** The payload of a `TaskMessage` that has a text for `message`. */
export const messageOf = (event: AnyEvent): Message | undefined =>
  view(event, "TaskMessage", (p) => typeof p.message === "string" && { message: p.message, level: textOf(p.level) })

/** What a task waits for. */
export interface Suspension {
  readonly suspendId: string
  /** `USER_ACTION_REQUIRED`, `EXTERNAL_CONFIRMATION_PENDING`, `SYSTEM_PAUSED` or a kind that came later. */
  readonly kind: string
  readonly reasonCode: string
  readonly allowedActions: ReadonlyArray<string>
  readonly schemaVersion: number
  readonly expiresAt?: string | undefined
  readonly uiHints?: JsonObject | undefined
  readonly interaction?: JsonObject | undefined
}

/** The payload of a `TaskSuspended` that has a `suspendId`, and so can be answered. Other missing fields are empty. */
export const suspensionOf = (event: AnyEvent): Suspension | undefined =>
  view(event, "TaskSuspended", (p) =>
    typeof p.suspendId === "string" && {
      suspendId: p.suspendId,
      kind: textOf(p.kind) ?? "",
      reasonCode: textOf(p.reasonCode) ?? "",
      allowedActions: Array.isArray(p.allowedActions) ? p.allowedActions.filter((_) => typeof _ === "string") : [],
      schemaVersion: typeof p.schemaVersion === "number" ? p.schemaVersion : 1,
      expiresAt: textOf(p.expiresAt),
      uiHints: isObject(p.uiHints) ? p.uiHints : undefined,
      interaction: isObject(p.interaction) ? p.interaction : undefined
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
export const acceptedActionOf = (event: AnyEvent): AcceptedAction | undefined =>
  view(event, "TaskActionAccepted", (p) =>
    typeof p.suspendId === "string" && {
      suspendId: p.suspendId,
      clientActionId: textOf(p.clientActionId) ?? "",
      actionType: textOf(p.actionType) ?? "",
      acceptedAt: textOf(p.acceptedAt) ?? event.createdAt,
      message: textOf(p.message)
    })

/** The `result` of a `TaskCompleted`. */
export const resultOf = (event: AnyEvent): unknown =>
  event._tag === "TaskCompleted" ? fieldsOf(event.payload).result : undefined

/** Why a task failed. */
export interface TaskFailure {
  readonly code: string
  readonly message: string
  /** Whether the server thinks that starting the task again may work. */
  readonly retryable: boolean
}

/** The payload of any `TaskFailed`. A missing code reads as `UNKNOWN`. */
export const failureOf = (event: AnyEvent): TaskFailure | undefined =>
  view(event, "TaskFailed", (p) => ({
    code: textOf(p.code) ?? "UNKNOWN",
    message: textOf(p.message) ?? "",
    retryable: p.retryable === true
  }))

/** Why a task was cancelled. */
export interface Cancellation {
  readonly reason?: string | undefined
  readonly message?: string | undefined
}

/** The payload of any `TaskCancelled`. */
export const cancellationOf = (event: AnyEvent): Cancellation | undefined =>
  view(event, "TaskCancelled", (p) => ({ reason: textOf(p.reason), message: textOf(p.message) }))

/** The `suspendId` in any event's payload. */
export const suspendIdOf = (event: AnyEvent): string | undefined => textOf(fieldsOf(event.payload).suspendId)

/** The step of a durable task that sent this event. */
export const stepOf = (event: AnyEvent): string | undefined => textOf(fieldsOf(event.payload).step)

/** For a `TASK_RETRACTED`: the step whose earlier events it takes back. */
export const retractedStepOf = (event: AnyEvent): string | undefined =>
  event.type === "TASK_RETRACTED" ? stepOf(event) : undefined
