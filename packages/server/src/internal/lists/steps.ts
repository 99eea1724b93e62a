/** A durable task's journal as its callers see it. */
import type { StepSummary } from "@effect-taskbridge/core"
import type { TaskRecord } from "../../TaskRegistry.js"
import { type Note, type Notes, splitKey } from "../durable/journal.js"
import type { Reply } from "../run/questions.js"
import { hasEnded } from "../transitions.js"
import { isoOrNone } from "./summary.js"

type Standing = Pick<StepSummary, "status" | "until" | "actionType">

/** An answer stays in the record until the task runs again. */
const ofQuestion = (name: string, { ended }: Note, record: TaskRecord): Standing | undefined => {
  const asked = record.suspensions.at(-1)?.name === name ? record.suspensions.at(-1) : undefined
  if (ended === undefined && asked?.state === "open") return { status: "WAITING", until: isoOrNone(asked.expiresAt) }
  if (ended === undefined && asked?.state !== "answered" && asked?.state !== "expired") return undefined
  const { action } = (ended?.data as Reply | undefined) ?? record
  if (action !== null) return { status: "COMPLETED", actionType: action.actionType }
  return { status: ended === undefined && asked?.state === "answered" ? "COMPLETED" : "EXPIRED" }
}

const standingOf = (key: string, note: Note, record: TaskRecord, now: number): Standing => {
  const [kind, name] = splitKey(key)
  const { ended, givenUp, until } = note
  const question = kind === "question" ? ofQuestion(name, note, record) : undefined
  if (question !== undefined) return question
  if (ended !== undefined) return { status: ended.type === "value" ? "COMPLETED" : "FAILED" }
  if (givenUp !== undefined || hasEnded(record)) return { status: "ABANDONED" }
  const runs = kind === "step" && record.writer !== null && (until === undefined || now >= (until ?? Infinity))
  return runs ? { status: "RUNNING" } : { status: "WAITING", until: isoOrNone(until) }
}

const longestDetail = 2000

export const toStep = (key: string, note: Note, record: TaskRecord, now: number, detailed: boolean): StepSummary => {
  const [kind, name] = splitKey(key)
  const { began, ended, retries, until } = note
  const standing = standingOf(key, note, record, now)
  const betweenTries = ended === undefined && retries !== undefined && (standing.status === "WAITING" || now < until!)
  return {
    kind,
    name,
    ...standing,
    startedAt: isoOrNone(began?.at),
    endedAt: isoOrNone(ended?.at),
    tries: (retries?.count ?? 0) + (betweenTries ? 0 : 1),
    firstFailedAt: isoOrNone(retries?.since),
    detail: detailed && kind === "step" ? JSON.stringify(ended?.data)?.slice(0, longestDetail) : undefined
  }
}

/** The notes that were reached before the `bound`th, the last first. */
export const reachedBefore = (notes: Notes, bound: number): Array<{ nth: number, key: string, note: Note }> =>
  Array.from(notes, ([key, note]) => ({ nth: note.began?.nth ?? note.ended?.order ?? Infinity, key, note }))
    .filter(({ nth }) => nth < bound)
    .sort((a, b) => b.nth - a.nth)
