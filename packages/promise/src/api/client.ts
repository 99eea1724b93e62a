import type { Contract } from "@effect-taskbridge/core"
import type { Commands } from "./calls.js"
import type { TaskClient } from "./task.js"

export type { ActionResponse, Answer, CallOptions, CancelResponse, ObserveOptions } from "./calls.js"
export type { ResultOptions, ResumeOptions, StartRequest, StartResponse } from "./calls.js"
export type { ListQuery, PageQuery, RetryResponse, StepPage, StepSummary } from "@effect-taskbridge/core"
export type { SummaryStatus, TaskPage, TaskSummary } from "@effect-taskbridge/core"

/** A client for one server. Its functions need no `this`. */
export interface Client extends Commands {
  /** The client of one task type, typed by its contract. It opens nothing, and is the same object each time. */
  readonly task: <C extends Contract>(contract: C) => TaskClient<C>
}
