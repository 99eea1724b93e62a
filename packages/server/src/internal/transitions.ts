/** The life of a task as pure steps. Each can be repeated, because a commit's answer can be lost. */
import type { Wire } from "@effect-taskbridge/protocol"
import type { Draft } from "../EventLog.js"
import type { Question } from "../Task.js"
import type { Suspension, TaskRecord } from "../TaskRegistry.js"
import { fingerprint } from "./json.js"

/** An answer for the caller and, if anything changes, the new record and its events. */
export interface Step<A> {
  readonly answer: A
  readonly next?: TaskRecord
  readonly drafts?: ReadonlyArray<Draft>
}

export type Transition<A> = (record: TaskRecord, now: number) => Step<A>

export interface Ending {
  readonly status: "COMPLETED" | "FAILED" | "CANCELLED"
  /** The terminal event's payload, as JSON. */
  readonly payload: string
}

/** `payload` is JSON text, and the other parts need no escaping. */
export const draft = (type: string, taskId: string, createdAt: string, payload: string): Draft =>
  `{"type":"${type}","taskId":"${taskId}","createdAt":"${createdAt}","payload":${payload}}`

const iso = (millis: number): string => new Date(millis).toISOString()

const event = (type: string, record: TaskRecord, now: number, payload: object): Draft =>
  draft(type, record.taskId, iso(now), JSON.stringify(payload))

export const failed = (code: string, message: string, retryable: boolean): Ending => ({
  status: "FAILED",
  payload: JSON.stringify({ code, message, retryable })
})

export const hasEnded = ({ status }: TaskRecord): boolean => status !== "ACCEPTED" && status !== "RUNNING"

const settle = (record: TaskRecord, change: Partial<Suspension>): ReadonlyArray<Suspension> =>
  record.suspensions.map((suspension) => suspension.state === "open" ? { ...suspension, ...change } : suspension)

const release = (record: TaskRecord, status: Wire.TaskStatus): TaskRecord => ({
  ...record,
  status,
  writer: null,
  action: null,
  suspensions: settle(record, { state: "dropped" })
})

const end = <A>(answer: A, record: TaskRecord, now: number, { payload, status }: Ending): Step<A> => ({
  answer,
  next: release(record, status),
  drafts: [draft(`TASK_${status}`, record.taskId, iso(now), payload)]
})

const unchanged: Step<void> = { answer: undefined }

/** Gives a waiting task to a writer. Answers with the record if that writer holds it. */
export const claim = (writer: string): Transition<TaskRecord | undefined> => (record, now) => {
  if (record.status !== "ACCEPTED") return { answer: record.writer === writer ? record : undefined }
  const next: TaskRecord = { ...record, status: "RUNNING", writer, attempt: record.attempt + 1 }
  const payload = next.attempt === 1 ? {} : { message: `Started again, attempt ${next.attempt}` }
  return { answer: next, next, drafts: [event("TASK_STARTED", record, now, payload)] }
}

export const finish = (writer: string, ending: Ending): Transition<void> => (record, now) =>
  record.writer === writer ? end(undefined, record, now, ending) : unchanged

export const cancel = (reason: string): Transition<Wire.CancelResponse["status"]> => (record, now) =>
  hasEnded(record)
    ? { answer: "ALREADY_TERMINAL" }
    : end("CANCELLATION_REQUESTED", record, now, { status: "CANCELLED", payload: JSON.stringify({ reason }) })

/** Takes a task from its writer. Answers whether it waits to run again. A planned stop uses up no attempt. */
export const abandon = (writer: string, why: "lost" | "shutdown"): Transition<boolean> => (record, now) => {
  if (record.writer !== writer) return { answer: record.status === "ACCEPTED" }
  const losses = record.losses + (why === "lost" ? 1 : 0)
  const again = record.maxAttempts > Math.max(losses, 1)
  if (again) return { answer: true, next: { ...release(record, "ACCEPTED"), losses } }
  return end(false, record, now, why === "lost"
    ? failed("WORKER_LOST", "The worker that ran the task was lost. Start the task anew.", true)
    : failed("SERVER_SHUTDOWN", "The server shut down before the task ended. Start the task anew.", true))
}

export const suspend = (
  writer: string,
  suspendId: string,
  question: Question<string>,
  expiresAt: number | null
): Transition<void> =>
(record, now) => {
  if (record.writer !== writer || record.suspensions.at(-1)?.suspendId === suspendId) return unchanged
  const { allowedActions, interaction, kind = "USER_ACTION_REQUIRED", reasonCode, schemaVersion = 1 } = question
  const opened: Suspension = { suspendId, allowedActions, expiresAt, state: "open" }
  return {
    answer: undefined,
    next: { ...record, action: null, suspensions: [...settle(record, { state: "dropped" }), opened] },
    drafts: [event("TASK_SUSPENDED", record, now, {
      suspendId,
      kind,
      reasonCode,
      allowedActions,
      schemaVersion,
      expiresAt: expiresAt === null ? null : iso(expiresAt),
      uiHints: question.uiHints,
      interaction
    })]
  }
}

/** Closes the open suspension, unless an action has got there first. Answers with that action. */
export const expire = (writer: string): Transition<TaskRecord["action"]> => (record) =>
  record.writer === writer && record.suspensions.at(-1)?.state === "open"
    ? { answer: null, next: { ...record, suspensions: settle(record, { state: "expired" }) } }
    : { answer: record.writer === writer ? record.action : null }

export type Verdict = Wire.ActionResponse["status"] | "UNKNOWN_SUSPENSION" | "NOT_ALLOWED" | "REUSED_ID"

export const act = (request: Wire.ActionRequest): Transition<Verdict> => (record, now) => {
  const { actionType, clientActionId, metadata = {}, payload = {}, suspendId } = request
  const winner = { clientActionId, fingerprint: fingerprint([suspendId, actionType, payload]) }
  const earlier = record.suspensions.find((each) => each.winner?.clientActionId === clientActionId)?.winner
  if (earlier) return { answer: earlier.fingerprint === winner.fingerprint ? "DEDUPLICATED" : "REUSED_ID" }

  const suspension = record.suspensions.find((each) => each.suspendId === suspendId)
  if (suspension === undefined) return { answer: "UNKNOWN_SUSPENSION" }
  if (suspension.state === "expired") return { answer: "REJECTED_EXPIRED" }
  if (suspension.state !== "open") return { answer: "REJECTED_ALREADY_RESOLVED" }
  if (now >= (suspension.expiresAt ?? Infinity)) return { answer: "REJECTED_EXPIRED" }
  if (!suspension.allowedActions.includes(actionType)) return { answer: "NOT_ALLOWED" }
  const suspensions = settle(record, { state: "answered", winner })
  const accepted = { suspendId, clientActionId, actionType, acceptedAt: iso(now) }
  return {
    answer: "ACCEPTED",
    next: { ...record, suspensions, action: { actionType, payload, metadata } },
    drafts: [event("TASK_ACTION_ACCEPTED", record, now, accepted)]
  }
}
