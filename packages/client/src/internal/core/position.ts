import { TaskEvent } from "@effect-taskbridge/protocol"
import { suspendIdOf } from "./reader.js"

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

/** How far the consumer has finished. */
export interface Position {
  readonly lastEventId: string | undefined
  /** A suspension that the task has not moved on from, and the cursor just before it. */
  readonly held: { readonly suspendId: string | undefined, readonly before: string | undefined } | undefined
  /** The terminal event was consumed. */
  readonly done: boolean
}

export const fromCheckpoint = ({ lastEventId, suspendId }: Checkpoint): Position => ({
  lastEventId,
  held: suspendId === undefined ? undefined : { suspendId, before: lastEventId },
  done: false
})

export const advance = (position: Position, event: TaskEvent.TaskEvent): Position => ({
  lastEventId: event.eventId,
  held: event._tag === "TaskSuspended"
    ? { suspendId: suspendIdOf(event), before: position.lastEventId }
    : event._tag === "TaskMessage"
    ? position.held
    : undefined,
  done: TaskEvent.isTerminal(event)
})

/** `advance` over many events. All but the last few leave no trace, and skipping them saves an object for each. */
export const advanceAll = (position: Position, events: ReadonlyArray<TaskEvent.TaskEvent>): Position => {
  const turn = events.findLastIndex(({ _tag }) => _tag !== "TaskMessage")
  return [events[turn - 1], events[turn], turn < events.length - 1 ? events.at(-1) : undefined]
    .reduce((before, event) => event === undefined ? before : advance(before, event), position)
}

export const toCheckpoint = (
  { held, lastEventId }: Position,
  answered: ReadonlyArray<string> | undefined
): Checkpoint =>
  held === undefined || (held.suspendId !== undefined && answered?.includes(held.suspendId))
    ? { lastEventId, answered }
    : { lastEventId: held.before, suspendId: held.suspendId, answered }

const rememberedAnswers = 16

export const addAnswer = (answered: ReadonlyArray<string> | undefined, suspendId: string): ReadonlyArray<string> =>
  [...new Set([...answered ?? [], suspendId])].slice(-rememberedAnswers)
