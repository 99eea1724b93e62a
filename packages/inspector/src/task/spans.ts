// Where a task's time went: the queue, its attempts, steps, sleeps and questions.
import { type StepSummary, TaskEvent, type TaskSummary } from "@effect-taskbridge/promise"
import { relative } from "../parts/time.js"
import type { Log } from "./log.js"

export interface Span {
  readonly kind: "queue" | "attempt" | StepSummary["kind"]
  readonly name: string
  /** The status whose colour it has. */
  readonly tone: string
  readonly from: number
  /** Nothing while it lasts. */
  readonly to?: number | undefined
  /** From here on it was tried again. */
  readonly retriedFrom?: number | undefined
  readonly note?: string | undefined
  readonly detail?: string | undefined
}

type Open = { -readonly [Name in keyof Span]: Span[Name] }

const timeOf = (text: string | undefined) => text === undefined ? undefined : Date.parse(text)

/** The attempts and questions that the events tell of. */
export const spansOfLog = ({ events, groupCount, starts }: Log): ReadonlyArray<Span> => {
  const spans: Array<Span> = []
  let attempts = 0
  let attempt: Open | undefined
  let question: Open | undefined
  for (let group = 0; group < groupCount; group++) {
    const event = events[starts[group]!]!
    const ends = TaskEvent.isTerminal(event)
    if (!ends && !/^TASK_(STARTED|SUSPEN|ACTION)/.test(event.type)) continue
    const at = Date.parse(event.createdAt)
    if (question) Object.assign(question, { to: at, note: TaskEvent.acceptedAction(event)?.actionType ?? "no answer" })
    question = undefined
    if (attempt && ends) Object.assign(attempt, { to: at, tone: event.type.slice("TASK_".length) })
    if (event._tag === "TaskStarted") {
      if (attempt) Object.assign(attempt, { to: at, tone: "FAILED", note: "until the next began" })
      spans.push(attempt = { kind: "attempt", name: `Attempt ${++attempts}`, tone: "RUNNING", from: at })
    }
    const name = TaskEvent.suspension(event)?.reasonCode
    if (name !== undefined) spans.push(question = { kind: "question", name, tone: "SUSPENDED", from: at })
  }
  return spans
}

const toneOf = ({ kind, status }: StepSummary): string =>
  status === "FAILED" || status === "EXPIRED"
    ? "FAILED"
    : status === "ABANDONED" || kind === "sleep"
      ? "CANCELLED"
      : kind === "question" ? "SUSPENDED" : status === "COMPLETED" ? status : "RUNNING"

const waitsFor = { step: "next try", sleep: "ends", question: "expires" }

const spanOfStep = (step: StepSummary, task: TaskSummary, now: number): Span => {
  const { actionType, detail, kind, status, tries, until } = step
  const created = Date.parse(task.createdAt)
  const lasts = status === "RUNNING" || status === "WAITING"
  const to = lasts ? undefined : timeOf(step.endedAt ?? task.endedAt) ?? timeOf(step.startedAt) ?? created
  const isKept = to !== undefined && to < created
  return {
    kind,
    name: step.name.replace(/#1$/, ""),
    tone: toneOf(step),
    from: Math.max(created, timeOf(step.startedAt) ?? to ?? created),
    to: isKept ? created : to,
    retriedFrom: isKept ? undefined : timeOf(step.firstFailedAt),
    note: [
      isKept && "kept",
      actionType,
      tries > 1 && `${tries} tries`,
      !lasts && status !== "COMPLETED" && status.toLowerCase(),
      status === "WAITING" && until && `${waitsFor[kind]} ${relative(until, now)}`
    ].filter(Boolean).join(", "),
    detail
  }
}

/** So many of the attempts and questions in the events show: the latest. */
const mostFromLog = 100

/** In the order of their beginnings. A durable task's steps include its questions. */
export const allSpans = (
  task: TaskSummary,
  fromLog: ReadonlyArray<Span>,
  steps: ReadonlyArray<StepSummary>,
  now: number
): ReadonlyArray<Span> => {
  const from = Date.parse(task.createdAt)
  const to = timeOf(task.startedAt ?? task.endedAt)
  const queue: Span = { kind: "queue", name: "Queued", tone: "ACCEPTED", from, to }
  // No event tells that an attempt is over while the next is yet to begin.
  const since = task.status === "ACCEPTED" && task.attempt > 0 ? Date.parse(task.updatedAt) : undefined
  const cut = (span: Span): Span =>
    since === undefined || span.to !== undefined || span.from > since ? span : { ...span, to: since, tone: "FAILED" }
  return [
    queue,
    ...fromLog.filter(({ kind }) => kind === "attempt" || steps.length === 0).slice(-mostFromLog).map(cut),
    ...since === undefined ? [] : [{ ...queue, name: "Queued again", from: since, to: undefined }],
    ...steps.toReversed().map((step) => spanOfStep(step, task, now))
  ].sort((a, b) => a.from - b.from)
}
