/**
 * A task's events, written briefly.
 *
 * @example
 * const events = History.make("task-1", [History.started, History.progress(50), History.completed({ rows: 3 })])
 */
import { type Contract, type Drafts, draftsOf } from "@effect-taskbridge/core"
import * as TaskEvent from "../TaskEvent.js"

/** An event without its task and its place. */
export interface Draft {
  readonly type: string
  readonly payload?: unknown
  /** Default: its place in the history, from `"1"`. */
  readonly eventId?: string | undefined
}

/** Numbers the drafts, and dates them a second apart from 1970. */
export const make = (taskId: string, drafts: ReadonlyArray<Draft>): ReadonlyArray<TaskEvent.TaskEvent> =>
  drafts.map(({ eventId, payload = {}, type }, index) =>
    TaskEvent.fromEnvelope({
      type,
      taskId,
      eventId: eventId ?? String(index + 1),
      createdAt: new Date(index * 1000).toISOString(),
      payload
    })
  )

/** `length` events with the ids `"1"` and up: messages, then a completion. */
export const ofLength = (taskId: string, length: number): ReadonlyArray<TaskEvent.TaskEvent> =>
  make(taskId, Array.from({ length }, (_, index) => index < length - 1 ? message(`line ${index + 1}`) : completed()))

/** The handler began. */
export const started: Draft = { type: "TASK_STARTED" }

/** The task is at `percent`, from 0 to 100. */
export const progress = (percent: number): Draft => ({ type: "TASK_PROGRESS", payload: { progress: percent } })

/** The task says a line. */
export const message = (text: string): Draft => ({ type: "TASK_MESSAGE", payload: { message: text } })

/** The task waits for one of the actions. */
export const suspended = (suspendId: string, allowedActions: ReadonlyArray<string> = ["approve"]): Draft => ({
  type: "TASK_SUSPENDED",
  payload: { suspendId, kind: "USER_ACTION_REQUIRED", reasonCode: "TEST", allowedActions, schemaVersion: 1 }
})

/** A suspension was answered. */
export const actionAccepted = (suspendId: string, actionType = "approve"): Draft => ({
  type: "TASK_ACTION_ACCEPTED",
  payload: { suspendId, clientActionId: `action-${suspendId}`, actionType, acceptedAt: new Date(0).toISOString() }
})

/** The task ends with a result. */
export const completed = (result: unknown = {}): Draft => ({ type: "TASK_COMPLETED", payload: { result } })

/** The task ends with an error. */
export const failed = (code: string, text = "", retryable = false): Draft => ({
  type: "TASK_FAILED",
  payload: { code, message: text, retryable }
})

/** The task was stopped. */
export const cancelled = (reason = "cancelled"): Draft => ({ type: "TASK_CANCELLED", payload: { reason } })

/** Writes a contract's custom events, questions, result and failures, typed and encoded. */
export const typed: <C extends Contract>(contract: C) => Drafts<C> = draftsOf
