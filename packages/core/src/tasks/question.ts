// Which question is open. Checkpoints, task states, `result` and the command all follow this one rule.
import { type AnyEvent, isTerminal, type TaskEvent } from "../wire/events.js"
import { suspendIdOf, type Suspension, suspensionOf } from "../wire/payloads.js"

/** What the rule needs of a suspension. One with no id cannot be answered, but the task waits all the same. */
export interface Question {
  readonly suspendId?: string | undefined
  readonly expiresAt?: string | undefined
}

/**
 * Whether an event closes a question: its answer or withdrawal, another question, the task's end or a new start, or any
 * event from after its expiry. Both dates are the server's, so the client's clock plays no part. Progress, messages and
 * unknown events leave it open, because another branch of the handler may send them.
 */
export const closesQuestion = (question: Question, event: AnyEvent): boolean => {
  if (event._tag === "TaskSuspended" || event._tag === "TaskStarted" || isTerminal(event)) return true
  if (event._tag === "TaskActionAccepted" || event.type === "TASK_SUSPENSION_WITHDRAWN") {
    const about = suspendIdOf(event)
    if (about === undefined || question.suspendId === undefined || about === question.suspendId) return true
  }
  return question.expiresAt !== undefined && Date.parse(event.createdAt) >= Date.parse(question.expiresAt)
}

/** The question that is open after one more event. It is the same object for as long as it stays open. */
export const questionAfter = (open: Question | undefined, event: TaskEvent): Question | undefined =>
  event._tag === "TaskSuspended"
    ? suspensionOf(event) ?? {}
    : open !== undefined && closesQuestion(open, event)
    ? undefined
    : open

/** Says when to ask the user a task's question, and when to stop asking. */
export class Questions {
  private open: Suspension | undefined
  private asked = false

  /** Takes the next event. Gives true if the question that was asked has closed, so that the asking must stop. */
  see(event: TaskEvent): boolean {
    const { asked, open } = this
    if (open !== undefined && !closesQuestion(open, event)) return false
    this.open = suspensionOf(event)
    this.asked = false
    return asked
  }

  /** Call this after each chunk of events, so that nobody is asked what the same chunk settles. Gives each once. */
  toAsk(): Suspension | undefined {
    if (this.asked || this.open === undefined) return undefined
    this.asked = true
    return this.open
  }
}
