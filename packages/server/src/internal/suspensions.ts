/** The life of a question as pure steps, like those of `transitions.ts`. A task has at most one that is open. */
import type { Wire } from "@effect-taskbridge/protocol"
import type { Entry } from "../EventLog.js"
import type { Action, Question } from "../Task.js"
import type { Suspension, TaskRecord } from "../TaskRegistry.js"
import { fingerprint, fitsRecord } from "./json.js"
import { event, iso, openSuspension, settle, type Transition, unchanged, withdrawal } from "./transitions.js"

/** The record is rewritten with each commit, so older suspensions move to the journal, where there is one. */
const keptInRecord = 8

/** The journal keys under which an action finds the archived suspensions that concern it. */
export const archiveKeys = (suspendId: string, clientActionId: string | undefined): ReadonlyArray<string> => [
  `suspension:${JSON.stringify(suspendId)}`,
  ...clientActionId === undefined ? [] : [`action:${JSON.stringify(clientActionId)}`]
]

const toEntries = (suspension: Suspension): ReadonlyArray<Entry> =>
  archiveKeys(suspension.suspendId, suspension.winner?.clientActionId).map((key) => [key, JSON.stringify(suspension)])

export const open = (
  writer: string,
  opened: Suspension,
  question: Question<string>,
  hasJournal: boolean
): Transition<void> =>
(record, now) => {
  const { allowedActions, expiresAt, suspendId } = opened
  if (record.writer !== writer || record.suspensions.at(-1)?.suspendId === suspendId) return unchanged
  const { interaction, kind = "USER_ACTION_REQUIRED", reasonCode, schemaVersion = 1, uiHints } = question
  const whole = { kind, schemaVersion, uiHints, interaction }
  const details = fitsRecord(whole) ? whole : { kind: kind.slice(0, 200), schemaVersion, partial: true as const }
  const suspensions = [...settle(record, { state: "dropped" }), { ...opened, details }]
  const entries = hasJournal ? suspensions.splice(0, suspensions.length - keptInRecord).flatMap(toEntries) : []
  return {
    answer: undefined,
    next: { ...record, action: null, suspensions, ...entries.length > 0 && { archived: true, version: 2 } },
    entries,
    drafts: [event("TASK_SUSPENDED", record, now, {
      suspendId,
      kind,
      reasonCode,
      allowedActions,
      schemaVersion,
      expiresAt: expiresAt === null ? null : iso(expiresAt),
      uiHints,
      interaction
    })]
  }
}

/** The action that has answered the newest suspension, if that is this one. */
export const answerTo = (suspendId: string, { action, suspensions }: TaskRecord): Action | null =>
  suspensions.at(-1)?.suspendId === suspendId ? action : null

/** Closes a suspension, unless an action came first. Answers with that action, and with nothing to another writer. */
export const close = (
  writer: string,
  suspendId: string,
  why: "expired" | "withdrawn"
): Transition<Action | null | undefined> =>
(record, now) => {
  if (record.writer !== writer) return { answer: undefined }
  if (openSuspension(record)?.suspendId !== suspendId) return { answer: answerTo(suspendId, record) }
  // Both reject later actions as expired. Without its name, a replay does not take a withdrawal for an expiry.
  const suspensions = settle(record, why === "expired" ? { state: "expired" } : { state: "expired", name: undefined })
  // Observers can tell an expiry from `expiresAt`.
  return { answer: null, next: { ...record, suspensions }, drafts: why === "expired" ? [] : withdrawal(record, now) }
}

export type Verdict = Wire.ActionResponse["status"] | "UNKNOWN_SUSPENSION" | "NOT_ALLOWED" | "REUSED_ID"

/** Answers the open question. The answer, its event and a parked task's return to the queue are one write. */
export const act = (
  request: Wire.ActionRequest,
  by: string,
  closed: ReadonlyArray<Suspension>
): Transition<Verdict> =>
(record, now) => {
  const { actionType, clientActionId, metadata = {}, payload = {}, suspendId } = request
  const known = [...record.suspensions, ...closed]
  const winner = { clientActionId, fingerprint: fingerprint([suspendId, actionType, payload]) }
  const earlier = known.find((each) => each.winner?.clientActionId === clientActionId)?.winner
  if (earlier) return { answer: earlier.fingerprint === winner.fingerprint ? "DEDUPLICATED" : "REUSED_ID" }

  const suspension = known.find((each) => each.suspendId === suspendId)
  if (suspension === undefined) return { answer: "UNKNOWN_SUSPENSION" }
  if (suspension.state === "expired") return { answer: "REJECTED_EXPIRED" }
  if (suspension.state !== "open") return { answer: "REJECTED_ALREADY_RESOLVED" }
  if (now >= Math.min(suspension.expiresAt ?? Infinity, record.deadline ?? Infinity)) {
    return { answer: "REJECTED_EXPIRED" }
  }
  if (!suspension.allowedActions.includes(actionType)) return { answer: "NOT_ALLOWED" }
  const suspensions = settle(record, { state: "answered", winner })
  const accepted = { suspendId, clientActionId, actionType, acceptedAt: iso(now) }
  return {
    answer: "ACCEPTED",
    next: { ...record, suspensions, parked: undefined, action: { actionType, payload, metadata, by } },
    drafts: [event("TASK_ACTION_ACCEPTED", record, now, accepted)]
  }
}
