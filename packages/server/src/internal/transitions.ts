/**
 * The life of a task as pure steps. Each can be repeated, because a commit's answer can be lost.
 *
 *   queued ──claim──▶ held by a writer ──finish──▶ ended ◀──cancel── any other state
 *     ▲  ▲               │          │
 *     │  └lose, handOver─┘     park, retry
 *     └───────wake, act─────── parked
 *
 * The steps of a question are in `suspensions.ts`.
 */
import type { TaskEvent, Wire } from "@effect-taskbridge/protocol"
import type { Draft, Entry } from "../EventLog.js"
import type { Task } from "../Task.js"
import { isQueued, type Suspension, type TaskRecord } from "../TaskRegistry.js"
import { after, type Deadline, earliest, type NextTry } from "./deadlines.js"

/** An answer for the caller and, if anything changes, the new record with its events and journal entries. */
export interface Step<A> {
  readonly answer: A
  readonly next?: TaskRecord
  readonly drafts?: ReadonlyArray<Draft>
  readonly entries?: ReadonlyArray<Entry>
  /** See `Commit.progress`. */
  readonly progress?: string | undefined
  /** The code with which the step fails the task, if no run has logged it. */
  readonly failedWith?: string | undefined
  /** Whether the node that commits the step is then to call `onEnded`. */
  readonly callsHooks?: boolean
}

export type Transition<A> = (record: TaskRecord, now: number) => Step<A>

export interface Ending {
  readonly status: "COMPLETED" | "FAILED" | "CANCELLED"
  /** The terminal event's payload, as JSON. */
  readonly payload: string
  readonly code?: string
  /** What the record keeps of a failure. */
  /** @internal */
  readonly failure?: TaskRecord["failure"]
}

/** `payload` is JSON text, and the other parts need no escaping. */
export const draft = (type: string, taskId: string, createdAt: string, payload: string): Draft =>
  `{"type":"${type}","taskId":"${taskId}","createdAt":"${createdAt}","payload":${payload}}`

export const iso = (millis: number): string => new Date(millis).toISOString()

export const event = (type: string, record: TaskRecord, now: number, payload: object): Draft =>
  draft(type, record.taskId, iso(now), JSON.stringify(payload))

const longestMessage = 1000

/** What a record keeps of a failure. */
const brief = ({ code, message, ...rest }: TaskEvent.Failure): TaskEvent.Failure =>
  ({ ...rest, code: code.slice(0, 200), message: message.slice(0, longestMessage) })

export const failed = (code: string, message: string, retryable: boolean, step?: string): Ending => ({
  status: "FAILED",
  payload: JSON.stringify({ code, message, retryable }),
  code,
  failure: { ...brief({ code, message, retryable }), step }
})

export const timeLimit = { code: "TIME_LIMIT_EXCEEDED", message: "The task did not end within its time limit." }
const outOfTime = failed(timeLimit.code, timeLimit.message, false)
const workerLost = failed("WORKER_LOST", "The worker that ran the task was lost. Start the task anew.", true)
const shutDown = failed("SERVER_SHUTDOWN", "The server shut down before the task ended. Start the task anew.", true)
const crashing = failed("TOO_MANY_CRASHES", "The task's worker was lost again and again at the same point.", false)

export const hasEnded = ({ status }: TaskRecord): boolean => status !== "ACCEPTED" && status !== "RUNNING"

/** Whether tasks of this type need a backend with a journal. */
export const mayPark = ({ durable, retry }: Task): boolean => durable === true || retry !== undefined

export const openSuspension = ({ suspensions }: TaskRecord): Suspension | undefined =>
  suspensions.at(-1)?.state === "open" ? suspensions.at(-1) : undefined

/** The record's suspensions, with a change to the open one. */
export const settle = (record: TaskRecord, change: Partial<Suspension>): ReadonlyArray<Suspension> =>
  record.suspensions.map((each) => each.state === "open" ? { ...each, details: undefined, ...change } : each)

/** Tells observers that the open question, if there is one, can no longer be answered. */
export const withdrawal = (record: TaskRecord, now: number): ReadonlyArray<Draft> => {
  const open = openSuspension(record)
  return open === undefined ? [] : [event("TASK_SUSPENSION_WITHDRAWN", record, now, { suspendId: open.suspendId })]
}

export const unchanged: Step<void> = { answer: undefined }

const withoutQuestion = (record: TaskRecord, status: Wire.TaskStatus): TaskRecord => ({
  ...record,
  status,
  writer: null,
  parked: undefined,
  action: null,
  suspensions: settle(record, { state: "dropped" })
})

const end = <A>(answer: A, record: TaskRecord, now: number, { code, failure, payload, status }: Ending): Step<A> => ({
  answer,
  next: { ...withoutQuestion(record, status), failure, endedAt: now },
  drafts: [draft(`TASK_${status}`, record.taskId, iso(now), payload)],
  failedWith: code
})

/** Takes the writer away, until a time or for the queue. Only a durable task keeps its question. */
const release = (record: TaskRecord, now: number, until: Deadline): Step<void> => {
  const wakeAt = earliest([until, record.deadline])
  const parked = wakeAt === null || wakeAt > now ? { until: wakeAt } : undefined
  return record.durable === true
    ? { answer: undefined, next: { ...record, writer: null, parked } }
    : { answer: undefined, next: { ...withoutQuestion(record, "ACCEPTED"), parked }, drafts: withdrawal(record, now) }
}

/** Gives a queued task to a writer, on the terms of its type as this node has it. Answers with the record if held. */
export const claim = (writer: string, type: Task): Transition<TaskRecord | undefined> => (record, now) => {
  if (!isQueued(record)) return { answer: record.writer === writer ? record : undefined }
  if (now >= (record.deadline ?? Infinity)) return end(undefined, record, now, outOfTime)
  const resumes = record.durable === true && type.durable === true
  const next: TaskRecord = {
    ...resumes ? record : withoutQuestion(record, "RUNNING"),
    writer,
    attempt: record.attempt + 1,
    startedAt: record.attempt === 0 ? now : record.startedAt,
    maxAttempts: record.attempt === 0 || type.durable || record.durable ? type.maxAttempts : record.maxAttempts,
    version: mayPark(type) ? 2 : record.version,
    durable: type.durable === true ? true : undefined,
    deadline: record.deadline ?? after(now, type.timeLimit ?? Infinity) ?? undefined
  }
  const payload = next.attempt === 1 ? {} : { message: `Started again, attempt ${next.attempt}` }
  return { answer: next, next, drafts: resumes ? [] : [event("TASK_STARTED", record, now, payload)] }
}

export const finish = (writer: string, { failure, payload, status }: Ending): Transition<void> => (record, now) =>
  record.writer === writer ? end(undefined, record, now, { status, payload, failure }) : unchanged

/** Stores a run's last events with the step that follows them, which saves a write. */
export const afterEvents = <A>(
  transition: Transition<A>,
  { drafts, progress }: { readonly drafts: ReadonlyArray<Draft>, readonly progress: string | undefined }
): Transition<A> =>
(record, now) => {
  const step = transition(record, now)
  return { ...step, drafts: [...drafts, ...step.drafts ?? []], progress }
}

export const cancel = (reason: string): Transition<Wire.CancelResponse["status"]> => (record, now) =>
  hasEnded(record)
    ? { answer: "ALREADY_TERMINAL" }
    : end("CANCELLATION_REQUESTED", record, now, { status: "CANCELLED", payload: JSON.stringify({ reason }) })

/** Takes a task from a writer that has gone silent. It runs again unless that was its last attempt. */
export const lose = (writer: string): Transition<void> => (record, now) => {
  if (record.writer !== writer) return unchanged
  const losses = record.losses + 1
  if (losses < record.maxAttempts) return release({ ...record, losses }, now, now)
  return end(undefined, record, now, record.durable === true ? crashing : workerLost)
}

/** Takes a task from a node that stops. This uses up no attempt. `kept` says whether the backend outlives the node. */
export const handOver = (writer: string, kept: boolean): Transition<void> => (record, now) => {
  if (record.writer !== writer) return unchanged
  const again = record.durable === true ? kept : record.maxAttempts > 1
  return again ? release(record, now, now) : end(undefined, record, now, shutDown)
}

/** A durable task has got further than the runs that were lost, so those no longer count against it. */
export const advance = (writer: string): Transition<void> => (record) =>
  record.writer === writer && record.losses > 0 ? { answer: undefined, next: { ...record, losses: 0 } } : unchanged

/** Lets a durable task wait with no writer. If the question that it waits on has closed meanwhile, it is queued. */
export const park = (writer: string, until: Deadline, suspendId?: string): Transition<void> => (record, now) => {
  if (record.writer !== writer) return unchanged
  const stillWaits = suspendId === undefined || openSuspension(record)?.suspendId === suspendId
  return release({ ...record, losses: 0 }, now, stillWaits ? until : now)
}

/** Runs a failed task again later. The entries make its journal forget the failure. */
export const retry = (
  writer: string,
  { retries, until }: NextTry,
  failure: TaskEvent.Failure,
  entries: ReadonlyArray<Entry>
): Transition<void> =>
(record, now) =>
  record.writer === writer
    ? { ...release({ ...record, retries, failure: brief(failure) }, now, until), entries }
    : unchanged

/** Queues a parked task whose time has come. Answers whether it is awake, by this step or another. */
export const wake: Transition<boolean> = (record, now) => {
  if (record.parked === undefined) return { answer: true }
  if (now >= (record.deadline ?? Infinity)) return end(true, record, now, outOfTime)
  const due = now >= (record.parked.until ?? Infinity)
  return due ? { answer: true, next: { ...record, parked: undefined } } : { answer: false }
}
