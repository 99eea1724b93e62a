// List, status, steps and retry: their queries, and one try of each over HTTP. Run the tries scoped.
import { type Routes, type Target, withQuery } from "../calls/address.js"
import { notSupported } from "../errors/explain.js"
import { caught, Failure, inputFailure } from "../errors/failure.js"
import type { Procedure } from "../procedures/procedure.js"
import { acceptJson, notTheApi, readBody, send } from "../transports/http.js"
import type { Network, NetworkStep } from "../transports/network.js"
import { fieldsOf, isObject, type JsonObject, parseJson } from "../wire/json.js"
import {
  isTag,
  type ListQuery,
  type PageQuery,
  type RetryResponse,
  type StepPage,
  summaryStatuses,
  tagRule,
  type TaskPage,
  type TaskSummary
} from "../wire/summaries.js"
import { answer, body, name, oneOf, optional, type Rule, taskId, text } from "./fields.js"

const pageRules = (): Record<keyof PageQuery, Rule> => ({
  limit: optional(["a whole number from 1 to 500", (n) => Number.isInteger(n) && Number(n) >= 1 && Number(n) <= 500]),
  cursor: ["a nextCursor", (value) => typeof (value ?? "") === "string"]
})

const asQuery = <Query>(query: Query): Query => {
  if (isObject(query)) return query
  throw inputFailure("Request", "The query must be an object, such as { limit: 10 }, or be left out.")
}

/** Checks the query of `steps`. */
export const pageQuery = (query: PageQuery = {}): PageQuery => {
  const { cursor, limit } = asQuery(query)
  return body<PageQuery>(pageRules(), { cursor, limit })
}

/** Checks the query of `list`. The server checks by this too. */
export const listQuery = (query: ListQuery = {}): ListQuery => {
  const { allOwners, cursor, limit, owner, status, tag, type } = asQuery(query)
  const [statuses, isStatus] = oneOf(...summaryStatuses)
  return body<ListQuery>({
    ...pageRules(),
    status: optional([statuses, (value) => [value].flat().length > 0 && [value].flat().every(isStatus)]),
    type: optional(name),
    tag: optional([tagRule, isTag]),
    owner: optional(name),
    allOwners: optional(oneOf(true, false))
  }, { allOwners, cursor, limit, owner, status, tag, type })
}

/** More than the longest page takes, and than a summary with the largest question. */
const answerLimit = 32 * 1024 * 1024

/** `sign` is a field by which the answer is known to be the API's. */
function* ask(
  network: Network,
  target: Target,
  operation: keyof Routes,
  sign: string,
  query: object = {}
): Procedure<NetworkStep, JsonObject> {
  const search = new URLSearchParams()
  for (const [field, value] of Object.entries(query)) if (value !== null) search.set(field, String(value))
  const url = withQuery(target.url(operation), String(search))
  let response
  try {
    response = yield* send(network, target, { url, headers: acceptJson, ...operation === "retry" && { body: "{}" } })
  } catch (thrown) {
    const { fields, fields: { code, status } } = caught(thrown)
    const noRoute = status === 405 || status === 501 || (status === 404 && code !== "TASK_NOT_FOUND")
    if (!noRoute || code === notSupported) throw thrown
    throw new Failure({ ...fields, code: notSupported, description: `It has no route for ${operation}` })
  }
  const given = fieldsOf(parseJson((yield* readBody(target, response, answerLimit)) ?? ""))
  if (sign in given) return given
  throw notTheApi(response)
}

/** Other fields pass as they came, as those of an event's payload do. */
const readSummary = (operation: string, given: unknown): TaskSummary => {
  answer(operation, { taskId, taskType: text, status: text, createdAt: text }, fieldsOf(given))
  return given as TaskSummary
}

const array: Rule = ["an array", (value) => Array.isArray(value)]
const nextCursor: Rule = ["a string or null", (value) => value === null || typeof value === "string"]

/** Gets a page of tasks. */
export function* getList(network: Network, target: Target, query: ListQuery): Procedure<NetworkStep, TaskPage> {
  const given = yield* ask(network, target, "list", "tasks", query)
  const page = answer<TaskPage>("list", { tasks: array, nextCursor }, given)
  for (const task of page.tasks) readSummary("list", task)
  return page
}

/** Gets a task's summary. */
export function* getStatus(network: Network, target: Target): Procedure<NetworkStep, TaskSummary> {
  return readSummary("status", yield* ask(network, target, "status", "taskId"))
}

/** Gets a page of a task's steps. */
export function* getSteps(network: Network, target: Target, query: PageQuery): Procedure<NetworkStep, StepPage> {
  return answer<StepPage>("steps", { steps: array, nextCursor }, yield* ask(network, target, "steps", "steps", query))
}

/** Starts a failed task anew. */
export function* postRetry(network: Network, target: Target): Procedure<NetworkStep, RetryResponse> {
  const rules = { taskId, retryOf: taskId, status: text, deduplicated: oneOf(true, false) }
  return answer<RetryResponse>("retry", rules, yield* ask(network, target, "retry", "taskId"))
}
