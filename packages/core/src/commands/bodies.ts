// The bodies of the three commands and of their answers.
import { decodeFailure, type Failure, inputFailure } from "../errors/failure.js"
import { isObject, type JsonObject, notInJson, throughJson } from "../wire/json.js"
import { isTaskId, taskIdRule } from "../wire/taskId.js"

/** The JSON body that starts a task. */
export interface StartBody {
  readonly clientRequestId: string
  readonly taskType: string
  readonly input?: JsonObject | undefined
  readonly metadata?: JsonObject | undefined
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

/** What a field must be, in words and as a test. */
type Rule = readonly [expected: string, accepts: (value: unknown) => boolean]
type Rules<A> = { readonly [Name in keyof A]-?: Rule }

const text: Rule = ["a string", (value) => typeof value === "string"]
const name: Rule = ["a string that is not empty", (value) => typeof value === "string" && value !== ""]
const object: Rule = ["an object", (value) => value === undefined || isObject(value)]
const taskId: Rule = [`a task id (${taskIdRule})`, isTaskId]
const oneOf = (...words: Array<unknown>): Rule => [`one of ${words.join(", ")}`, (value) => words.includes(value)]

/** The fields that the rules name, and no others. */
const pick = <A>(rules: Rules<A>, given: JsonObject, refuse: (field: string, why: string) => Failure): A => {
  const fields: Record<string, unknown> = {}
  for (const [field, [expected, accepts]] of Object.entries<Rule>(rules)) {
    const value = given[field]
    if (!accepts(value)) {
      throw refuse(field, value === undefined ? "it is missing" : `it must be ${expected}`)
    }
    if (value !== undefined) fields[field] = value
  }
  return fields as A
}

const wrongField = (field: string, why: string): Failure =>
  inputFailure("Request", `The request's ${field} is wrong: ${why}.`)

/** The body as it will be sent, copied so that a retry sends the same even if the caller changes its objects. */
const body = <A>(rules: Rules<A>, given: object): A => {
  let copied
  try {
    copied = throughJson(given)
  } catch (cause) {
    throw inputFailure("Request", "The request must be JSON: it refers to itself.", { cause })
  }
  if (copied.lost !== undefined) throw wrongField(copied.lost, notInJson)
  return pick(rules, copied.json as JsonObject, wrongField)
}

type WithoutId<A, Id extends keyof A> = Omit<A, Id> & { readonly [Name in Id]?: string | undefined }

/** Checks a start. `freshId` makes an idempotency id that no other process makes. */
export const startBody = (
  { clientRequestId, input, metadata, taskType }: WithoutId<StartBody, "clientRequestId">,
  freshId: () => string
): StartBody =>
  body<StartBody>(
    { clientRequestId: name, taskType: name, input: object, metadata: object },
    // The published backend demands `input`, although the specification does not.
    { clientRequestId: clientRequestId ?? freshId(), taskType, input: input ?? {}, metadata }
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

const answer = <A>(operation: string, rules: Rules<A>, given: JsonObject): A =>
  pick(rules, given, (field, why) =>
    decodeFailure("Response", `The answer to ${operation} cannot be read: its ${field} is wrong: ${why}`))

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
