// What a server tells of tasks without their events: summaries, lists and steps. Times are in ISO 8601.
import type { JsonObject } from "./json.js"
import type { Progress, Suspension, TaskFailure } from "./payloads.js"

/** Every status of a summary. A task is `SUSPENDED` while it has an open question. */
export const summaryStatuses = ["ACCEPTED", "RUNNING", "SUSPENDED", "COMPLETED", "FAILED", "CANCELLED"] as const

/** One of {@link summaryStatuses}. */
export type SummaryStatus = (typeof summaryStatuses)[number]

/** Where a task stands. */
export interface TaskSummary {
  readonly taskId: string
  readonly taskType: string
  readonly owner: string
  readonly status: SummaryStatus
  readonly tags: ReadonlyArray<string>
  /** That of the start. Above 2 KiB only `status` gives it, and only while the server keeps the task's input. */
  readonly metadata?: JsonObject | undefined
  readonly createdAt: string
  readonly startedAt?: string | undefined
  /** When the task last stored an event or a step, or changed its status. */
  readonly updatedAt: string
  readonly endedAt?: string | undefined
  /** When a parked task goes on by itself. */
  readonly wakesAt?: string | undefined
  /** How many runs have begun. A durable task begins one each time it wakes. */
  readonly attempt: number
  readonly lastEventId?: string | undefined
  /** The last that the task reported. */
  readonly progress?: Progress | undefined
  /** The open question. Above 2 KiB, only `status` gives its `interaction` and `uiHints`. */
  readonly suspension?: Suspension | undefined
  readonly failure?: TaskFailure | undefined
  /** Until the task ends: the last failure after which its type's `retry` let it run again. */
  readonly lastFailure?: TaskFailure | undefined
  /** Whether the task has failed and its input is kept. */
  readonly canRetry: boolean
  /** The failed task that this one starts anew. */
  readonly retryOf?: string | undefined
}

/** Which page to give. */
export interface PageQuery {
  /** From 1 to 500. Default: 50. */
  readonly limit?: number | undefined
  /** The `nextCursor` of the page before. */
  readonly cursor?: string | null | undefined
}

/** Which tasks to list. A task must match every field. */
export interface ListQuery extends PageQuery {
  /** One status, or any of several. */
  readonly status?: SummaryStatus | ReadonlyArray<SummaryStatus> | undefined
  readonly type?: string | undefined
  readonly tag?: string | undefined
  /** For operators: this owner's tasks in place of the caller's. */
  readonly owner?: string | undefined
  /** For operators: the tasks of all owners. */
  readonly allOwners?: boolean | undefined
}

/** Tasks, newest first. */
export interface TaskPage {
  readonly tasks: ReadonlyArray<TaskSummary>
  /** `null` on the last page. */
  readonly nextCursor: string | null
}

/** A step, sleep or question of a durable task. */
export interface StepSummary {
  readonly kind: "step" | "sleep" | "question"
  /** With its occurrence, as in `draft#1`. Events from inside a step have it as `payload.step`. */
  readonly name: string
  /** `ABANDONED`: the handler stopped waiting for it, or the task ended first. Only a question can be `EXPIRED`. */
  readonly status: "RUNNING" | "WAITING" | "COMPLETED" | "FAILED" | "EXPIRED" | "ABANDONED"
  readonly startedAt?: string | undefined
  readonly endedAt?: string | undefined
  /** While it is `WAITING`: the end of a sleep, a question's expiry, or a step's next try. */
  readonly until?: string | undefined
  /** How many tries have begun. */
  readonly tries: number
  /** When the first try failed, if another was to follow. */
  readonly firstFailedAt?: string | undefined
  /** A question's answer. */
  readonly actionType?: string | undefined
  /** For operators only: the first 2,000 characters of a step's result or failure, as JSON. */
  readonly detail?: string | undefined
}

/** Steps, the last to begin first. */
export interface StepPage {
  readonly steps: ReadonlyArray<StepSummary>
  /** `null` on the last page. */
  readonly nextCursor: string | null
}

/** The answer to a retry. */
export interface RetryResponse {
  /** The new task. */
  readonly taskId: string
  /** The failed one. */
  readonly retryOf: string
  readonly status: SummaryStatus
  /** An earlier retry made the new task. */
  readonly deduplicated: boolean
}

/** The rule for one tag in words, for error messages. */
export const tagRule: string = "a text of 1 to 200 characters with no lone surrogate, such as half an emoji"

/** The rule for a start's tags in words. */
export const tagsRule: string = "at most 8 texts of 1 to 200 characters with no lone surrogate, such as half an emoji"

/** A lone surrogate would not survive in a URL. */
export const isTag = (tag: unknown): tag is string => typeof tag === "string" && /^\P{Cs}{1,200}$/u.test(tag)

/** Whether a value follows the rule for a start's tags. */
export const areTags = (tags: unknown): tags is ReadonlyArray<string> =>
  Array.isArray(tags) && tags.length <= 8 && tags.every(isTag)
