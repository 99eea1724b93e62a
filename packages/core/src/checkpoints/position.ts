// How far the consumer has finished, and what is stored of that.
import { type Question, questionAfter } from "../tasks/question.js"
import { isTerminal, type TaskEvent } from "../wire/events.js"

/** What is stored for a task, in version 1 of the format. */
export interface Checkpoint {
  /** Resume strictly after this event. */
  readonly lastEventId?: string | undefined
  /** The unanswered suspension that the cursor stands before. */
  readonly suspendId?: string | undefined
  /** Suspensions whose action was accepted. */
  readonly answered?: ReadonlyArray<string> | undefined
}

export const isCheckpoint = (value: unknown): value is Checkpoint => {
  if (typeof value !== "object" || value === null) return false
  const { answered = [], lastEventId = "", suspendId = "" } = value as Record<string, unknown>
  return Array.isArray(answered) && [lastEventId, suspendId, ...answered].every((id) => typeof id === "string")
}

export interface Position {
  readonly lastEventId: string | undefined
  /** The question that is open, and the cursor just before it. */
  readonly question: Question | undefined
  readonly beforeQuestion: string | undefined
  /** The terminal event was consumed. */
  readonly done: boolean
}

export const fromCheckpoint = ({ lastEventId, suspendId }: Checkpoint): Position => ({
  lastEventId,
  question: suspendId === undefined ? undefined : { suspendId },
  beforeQuestion: lastEventId,
  done: false
})

export const advance = (position: Position, events: ReadonlyArray<TaskEvent>): Position => {
  let { beforeQuestion, done, lastEventId, question } = position
  for (const event of events) {
    if (event._tag === "TaskSuspended") beforeQuestion = lastEventId
    question = questionAfter(question, event)
    lastEventId = event.eventId
    done = isTerminal(event)
  }
  return { lastEventId, question, beforeQuestion, done }
}

/** The stored cursor stays before an open question, so that it is asked again after a restart. */
export const toCheckpoint = (
  { beforeQuestion, lastEventId, question }: Position,
  answered: ReadonlyArray<string> | undefined
): Checkpoint =>
  question === undefined || (question.suspendId !== undefined && answered?.includes(question.suspendId))
    ? { lastEventId, answered }
    : { lastEventId: beforeQuestion, suspendId: question.suspendId, answered }

const rememberedAnswers = 16

export const addAnswer = (answered: ReadonlyArray<string> | undefined, suspendId: string): ReadonlyArray<string> =>
  [...new Set([...answered ?? [], suspendId])].slice(-rememberedAnswers)
