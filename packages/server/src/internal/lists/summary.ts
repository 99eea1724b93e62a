/** A task's summary, from the index and, where that lacks something, from a few of its events. */
import * as Core from "@effect-taskbridge/core"
import * as Effect from "effect/Effect"
import type { BackendError } from "../../BackendError.js"
import type { EventLog } from "../../EventLog.js"
import { type Listed, statusOf, type TaskRecord } from "../../TaskRegistry.js"
import { hasEnded, iso, openSuspension } from "../transitions.js"
import { readProgress } from "./progress.js"

export const isoOrNone = (time: number | null | undefined): string | undefined =>
  typeof time === "number" ? iso(time) : undefined

const questionOf = (record: TaskRecord): Core.Suspension | undefined => {
  const open = openSuspension(record)
  if (open === undefined) return undefined
  const { allowedActions, details, expiresAt, reasonCode = "", suspendId } = open
  const { interaction, kind = "", schemaVersion = 1, uiHints } = details ?? {}
  const until = isoOrNone(expiresAt)
  return { suspendId, kind, reasonCode, allowedActions, schemaVersion, expiresAt: until, uiHints, interaction }
}

const fromIndex = (listed: Listed): Core.TaskSummary => {
  const { activeAt = 0, hasBlobs, last, position, record } = listed
  const { attempt, changed, failure, metadata, owner, parked, retryOf, startedAt, tags = [], taskId, taskType } = record
  const why = failure && { code: failure.code, message: failure.message, retryable: failure.retryable }
  const createdAt = Math.floor(position / 1000)
  return {
    taskId,
    taskType,
    owner,
    status: statusOf(record),
    tags,
    metadata,
    createdAt: iso(createdAt),
    startedAt: isoOrNone(startedAt),
    updatedAt: iso(record.endedAt ?? Math.max(createdAt, activeAt, changed?.at ?? 0)),
    endedAt: isoOrNone(record.endedAt),
    wakesAt: hasEnded(record) ? undefined : isoOrNone(parked?.until),
    attempt,
    lastEventId: last > 0 ? String(last) : undefined,
    progress: readProgress(listed),
    suspension: questionOf(record),
    failure: hasEnded(record) ? why : undefined,
    lastFailure: hasEnded(record) ? undefined : why,
    canRetry: record.status === "FAILED" && hasBlobs,
    retryOf: retryOf?.taskId
  }
}

/** How far back to look for what only the events say. */
const lookBack = { events: 64, bytes: 256 * 1024 }

/** Whether a server of version 0.1 has had the task, and so left out what a summary needs. */
const hasGaps = ({ attempt, changed, revision, startedAt }: TaskRecord): boolean =>
  changed?.revision !== revision || (attempt > 0 && startedAt === undefined)

/** With `whole`, a long question is read from the log. */
export const summarize = (
  log: EventLog["Type"],
  listed: Listed,
  whole: boolean
): Effect.Effect<Core.TaskSummary, BackendError> => {
  const { last, record } = listed
  const summary = fromIndex(listed)
  const lacksQuestion = whole && openSuspension(record)?.details?.partial === true
  if (last === 0 || !(lacksQuestion || hasGaps(record))) return Effect.succeed(summary)

  const read = (after: number, events: number) =>
    Effect.map(log.read(record.taskId, after, { ...lookBack, events }), (page) =>
      (page?.events ?? []).map((text) => Core.unsafeToEvent(JSON.parse(text) as Core.Envelope)))
  return Effect.gen(function*() {
    const from = Math.max(0, last - lookBack.events)
    const recent = yield* read(from, last - from)
    if (from + recent.length < last) recent.push(...yield* read(last - 1, 1))
    const [first] = from === 0 ? recent : yield* read(0, 1)
    const newest = recent.at(-1)
    if (newest === undefined) return summary
    const asked = recent.map(Core.suspensionOf).find((each) => each?.suspendId === summary.suspension?.suspendId)
    return {
      ...summary,
      startedAt: summary.startedAt ?? (first?._tag === "TaskStarted" ? first.createdAt : undefined),
      updatedAt: newest.createdAt > summary.updatedAt ? newest.createdAt : summary.updatedAt,
      endedAt: hasEnded(record) ? newest.createdAt : undefined,
      progress: recent.reduce(Core.foldTaskState, Core.initialTaskState).progress ?? summary.progress,
      suspension: asked ?? summary.suspension,
      failure: summary.failure ?? Core.failureOf(newest)
    }
  })
}
