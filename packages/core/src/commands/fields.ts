// Checks the fields of a request or an answer.
import { decodeFailure, type Failure, inputFailure } from "../errors/failure.js"
import { type JsonObject, notInJson, throughJson } from "../wire/json.js"
import { isTaskId, taskIdRule } from "../wire/taskId.js"

/** What a field must be, in words and as a test. */
export type Rule = readonly [expected: string, accepts: (value: unknown) => boolean]
type Rules<A> = { readonly [Name in keyof A]-?: Rule }

export const text: Rule = ["a string", (value: unknown): boolean => typeof value === "string"]
export const name: Rule = ["a string that is not empty", (value: unknown): boolean => value !== "" && text[1](value)]
export const taskId: Rule = [`a task id (${taskIdRule})`, isTaskId]
export const optional = ([expected, accepts]: Rule): Rule =>
  [expected, (value) => value === undefined || accepts(value)]
export const oneOf = (...words: Array<unknown>): Rule =>
  [`one of ${words.join(", ")}`, (value) => words.includes(value)]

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
export const body = <A>(rules: Rules<A>, given: object): A => {
  let copied
  try {
    copied = throughJson(given)
  } catch (cause) {
    throw inputFailure("Request", "The request must be JSON: it refers to itself.", { cause })
  }
  if (copied.lost !== undefined) throw wrongField(copied.lost, notInJson)
  return pick(rules, copied.json as JsonObject, wrongField)
}

export const answer = <A>(operation: string, rules: Rules<A>, given: JsonObject): A =>
  pick(rules, given, (field, why) =>
    decodeFailure("Response", `The answer to ${operation} cannot be read: its ${field} is wrong: ${why}`))
