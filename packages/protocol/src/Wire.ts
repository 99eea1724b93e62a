/** The requests, answers and frames of protocol version 1, as Schemas and types of the same names. */
import { areTags, tagsRule } from "@effect-taskbridge/core"
import * as Schema from "effect/Schema"

export { type ControlFrame, isControlFrame, isEnvelope, unsafeToEvent } from "@effect-taskbridge/core"
export type { ListQuery, PageQuery, RetryResponse, StepPage, StepSummary } from "@effect-taskbridge/core"
export type { SummaryStatus, TaskPage, TaskSummary } from "@effect-taskbridge/core"

const JsonObject = Schema.Record({ key: Schema.String, value: Schema.Unknown })

/** What every event looks like on the wire. The payload is not checked, because servers do not keep to its schema. */
export const Envelope = Schema.Struct({
  type: Schema.NonEmptyString,
  taskId: Schema.String,
  eventId: Schema.NonEmptyString,
  createdAt: Schema.String,
  payload: Schema.Unknown
})
export type Envelope = typeof Envelope.Type

/** Where a task stands. */
export const TaskStatus = Schema.Literal("ACCEPTED", "RUNNING", "COMPLETED", "FAILED", "CANCELLED")
export type TaskStatus = typeof TaskStatus.Type

/** The JSON body that starts a task. */
export const StartRequest = Schema.Struct({
  clientRequestId: Schema.NonEmptyString,
  taskType: Schema.NonEmptyString,
  input: Schema.optional(JsonObject),
  metadata: Schema.optional(JsonObject),
  /** This project's addition: what to find the task by in a list. */
  tags: Schema.optional(Schema.Array(Schema.String).pipe(Schema.filter((tags) => areTags(tags) || `Give ${tagsRule}`)))
})
export type StartRequest = typeof StartRequest.Type

/** The answer to a start. `deduplicated` says that an earlier request with this id made the task. */
export const StartResponse = Schema.Struct({
  taskId: Schema.String,
  status: TaskStatus,
  clientRequestId: Schema.String,
  deduplicated: Schema.optionalWith(Schema.Boolean, { default: () => false })
})
export type StartResponse = typeof StartResponse.Type

/** The body that answers a suspension. */
export const ActionRequest = Schema.Struct({
  clientActionId: Schema.NonEmptyString,
  suspendId: Schema.NonEmptyString,
  actionType: Schema.NonEmptyString,
  payload: Schema.optional(JsonObject),
  metadata: Schema.optional(JsonObject)
})
export type ActionRequest = typeof ActionRequest.Type

/** The answer to an action. A rejection is a status here, not an HTTP error. */
export const ActionResponse = Schema.Struct({
  taskId: Schema.String,
  suspendId: Schema.String,
  clientActionId: Schema.String,
  status: Schema.Literal("ACCEPTED", "DEDUPLICATED", "REJECTED_ALREADY_RESOLVED", "REJECTED_EXPIRED")
})
export type ActionResponse = typeof ActionResponse.Type

/** The optional body of a cancel. */
export const CancelRequest = Schema.Struct({ reason: Schema.optional(Schema.NullOr(Schema.String)) })
export type CancelRequest = typeof CancelRequest.Type

/** The answer to a cancel. */
export const CancelResponse = Schema.Struct({
  taskId: Schema.String,
  status: Schema.Literal("CANCELLATION_REQUESTED", "ALREADY_TERMINAL")
})
export type CancelResponse = typeof CancelResponse.Type

/** The frame with which a client asks for a task on a version 1 WebSocket. */
export const Subscribe = Schema.Struct({
  action: Schema.Literal("subscribe"),
  taskId: Schema.String,
  lastEventId: Schema.optional(Schema.NullOr(Schema.String))
})
export type Subscribe = typeof Subscribe.Type

/** One page of a long poll. */
export interface PollResponse {
  readonly taskId: string
  readonly events: ReadonlyArray<Envelope>
  readonly nextAfterEventId?: string | null
  readonly hasMore: boolean
  /** This project's addition, on an empty page only: the task has ended and nothing follows the cursor. */
  readonly finished?: true
}

/** The body of an HTTP error. */
export const ErrorResponse = Schema.Struct({
  code: Schema.String,
  message: Schema.String,
  details: Schema.optional(Schema.Unknown),
  timestamp: Schema.optional(Schema.String)
})
export type ErrorResponse = typeof ErrorResponse.Type
