// The bodies of the three commands and of their answers.
import { isObject, type JsonObject } from "../wire/json.js"
import { areTags, tagsRule } from "../wire/summaries.js"
import { answer, body, name, oneOf, optional, taskId, text } from "./fields.js"

/** The JSON body that starts a task. */
export interface StartBody {
  readonly clientRequestId: string
  readonly taskType: string
  readonly input?: JsonObject | undefined
  readonly metadata?: JsonObject | undefined
  readonly tags?: ReadonlyArray<string> | undefined
}

/** The body that answers a suspension. */
export interface ActionBody {
  readonly clientActionId: string
  readonly suspendId: string
  readonly actionType: string
  readonly payload?: JsonObject | undefined
  readonly metadata?: JsonObject | undefined
}

/** The body of a cancel. */
export interface CancelBody {
  readonly reason?: string | null | undefined
}

/** The answer to a start. */
export interface StartResponse {
  readonly taskId: string
  readonly status: "ACCEPTED" | "RUNNING" | "COMPLETED" | "FAILED" | "CANCELLED"
  readonly clientRequestId: string
  /** An earlier request with this id made the task. */
  readonly deduplicated: boolean
}

/** What the server made of an action. One that comes too late is a status, not an error. */
export interface ActionResponse {
  readonly taskId: string
  readonly suspendId: string
  readonly clientActionId: string
  readonly status: "ACCEPTED" | "DEDUPLICATED" | "REJECTED_ALREADY_RESOLVED" | "REJECTED_EXPIRED"
}

/** The answer to a cancel. */
export interface CancelResponse {
  readonly taskId: string
  readonly status: "CANCELLATION_REQUESTED" | "ALREADY_TERMINAL"
}

const object = /* @__PURE__ */ optional(["an object", isObject])

type WithoutId<A, Id extends keyof A> = Omit<A, Id> & { readonly [Name in Id]?: string | undefined }

/** Checks a start. `freshId` makes an idempotency id that no other process makes. */
export const startBody = (
  { clientRequestId, input, metadata, tags, taskType }: WithoutId<StartBody, "clientRequestId">,
  freshId: () => string
): StartBody =>
  body<StartBody>(
    { clientRequestId: name, taskType: name, input: object, metadata: object, tags: optional([tagsRule, areTags]) },
    // The published backend demands `input`, although the specification does not.
    { clientRequestId: clientRequestId ?? freshId(), taskType, input: input ?? {}, metadata, tags }
  )

/** Checks an action. */
export const actionBody = (
  { actionType, clientActionId, metadata, payload, suspendId }: WithoutId<ActionBody, "clientActionId">,
  freshId: () => string
): ActionBody =>
  body<ActionBody>(
    { clientActionId: name, suspendId: name, actionType: name, payload: object, metadata: object },
    { clientActionId: clientActionId ?? freshId(), suspendId, actionType, payload, metadata }
  )

/** Checks a cancel. */
export const cancelBody = (reason: string | undefined): CancelBody =>
  body<CancelBody>({ reason: ["a string", (value) => typeof (value ?? "") === "string"] }, { reason })

export const readStartResponse = (given: JsonObject): StartResponse =>
  answer<StartResponse>("start", {
    taskId,
    status: oneOf("ACCEPTED", "RUNNING", "COMPLETED", "FAILED", "CANCELLED"),
    clientRequestId: text,
    deduplicated: oneOf(true, false)
  }, { deduplicated: false, ...given })

export const readActionResponse = (given: JsonObject): ActionResponse =>
  answer<ActionResponse>("act", {
    taskId,
    suspendId: text,
    clientActionId: text,
    status: oneOf("ACCEPTED", "DEDUPLICATED", "REJECTED_ALREADY_RESOLVED", "REJECTED_EXPIRED")
  }, given)

export const readCancelResponse = (given: JsonObject): CancelResponse =>
  answer<CancelResponse>("cancel", { taskId, status: oneOf("CANCELLATION_REQUESTED", "ALREADY_TERMINAL") }, given)
