// The ready fold from a task's events to what a screen shows.
import type { AnyEvent } from "../wire/events.js"
import { fieldsOf } from "../wire/json.js"
import {
  type Cancellation,
  cancellationOf,
  failureOf,
  type Progress,
  progressOf,
  resultOf,
  retractedStepOf,
  stepOf,
  type Suspension,
  suspensionOf,
  type TaskFailure
} from "../wire/payloads.js"
import { closesQuestion } from "./question.js"

/** Where a task stands. It is plain JSON. */
export interface TaskState {
  /** `Pending` until the first event. */
  readonly status: "Pending" | "Running" | "Suspended" | "Completed" | "Failed" | "Cancelled"
  /** The last that the task reported and has not taken back. */
  readonly progress?: Progress | undefined
  /** For a durable task that runs: the last progress of its recent steps, to go back to when a step is taken back. */
  readonly progressBySteps?: ReadonlyArray<Progress & { readonly step?: string | undefined }> | undefined
  /** What the task waits for, while it is `Suspended`. */
  readonly suspension?: Suspension | undefined
  /** Once it is `Completed`. */
  readonly result?: unknown
  /** Once it is `Failed`. */
  readonly failure?: TaskFailure | undefined
  /** Once it is `Cancelled`. */
  readonly cancellation?: Cancellation | undefined
}

/** The state before any event. */
export const initialTaskState: TaskState = { status: "Pending" }

/** Whether the task has ended, in any way. */
export const isFinished = ({ status }: TaskState): boolean =>
  status === "Completed" || status === "Failed" || status === "Cancelled"

/** Whether stored JSON is a task's state. The entry's checksum vouches for the rest of it. */
export const isTaskState = (stored: unknown): stored is TaskState =>
  /^(Pending|Running|Suspended|Completed|Failed|Cancelled)$/.test(String(fieldsOf(stored).status))

/** A loop can have any number of steps, and the state must stay small. */
const rememberedSteps = 64

const withProgress = (state: TaskState, event: AnyEvent): TaskState => {
  const progress = progressOf(event)
  if (progress === undefined) return state
  const step = stepOf(event)
  const { progressBySteps, ...rest } = state
  // Progress from outside a step is never taken back alone, so nothing before it can show again.
  if (step === undefined) return { ...rest, progress }
  const earlier: NonNullable<typeof progressBySteps> = progressBySteps ?? (state.progress ? [state.progress] : [])
  const others = earlier.filter((_) => _.step !== step).slice(1 - rememberedSteps)
  return { ...rest, progress, progressBySteps: [...others, { ...progress, step }] }
}

const withoutStep = (state: TaskState, retracted: string): TaskState => {
  const progressBySteps = state.progressBySteps?.filter(({ step }) => step !== retracted)
  if (progressBySteps === undefined || progressBySteps.length === state.progressBySteps?.length) return state
  const last = progressBySteps.at(-1)
  const progress = last && { progress: last.progress, stage: last.stage, message: last.message }
  return { ...state, progress, progressBySteps }
}

const withStatus = (state: TaskState, event: AnyEvent): TaskState => {
  const { suspension, ...rest } = state
  const waits = state.status === "Suspended" && !closesQuestion(suspension ?? {}, event)
  return waits ? state : { ...rest, status: "Running" }
}

/**
 * The state after one more event. A suspension stays until it is answered, replaced, expired or withdrawn. Progress
 * that the task takes back is dropped. An event that changes nothing gives the same object, so a view can skip its
 * work.
 */
export const foldTaskState = (state: TaskState, event: AnyEvent): TaskState => {
  if (isFinished(state)) return state
  const { progress, status } = state
  switch (event._tag) {
    case "TaskStarted":
      return status === "Running" && progress === undefined ? state : { status: "Running" }
    case "TaskSuspended":
      return { ...state, status: "Suspended", suspension: suspensionOf(event) }
    case "TaskCompleted":
      return { status: "Completed", progress, result: resultOf(event) }
    case "TaskFailed":
      return { status: "Failed", progress, failure: failureOf(event) }
    case "TaskCancelled":
      return { status: "Cancelled", progress, cancellation: cancellationOf(event) }
    default: {
      const current = status === "Running" ? state : withStatus(state, event)
      const retracted = retractedStepOf(event)
      return retracted === undefined ? withProgress(current, event) : withoutStep(current, retracted)
    }
  }
}
