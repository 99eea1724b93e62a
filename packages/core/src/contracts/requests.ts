// What a client sends under a contract. A value that does not fit is refused before anything is sent.
import { inputFailure } from "../errors/failure.js"
import type { Procedure } from "../procedures/procedure.js"
import type { JsonObject } from "../wire/json.js"
import { type Codec, type Contract, describeMisfit, type Sent } from "./contract.js"
import { attempt, settle } from "./events.js"

type Answers<C extends Contract, Name extends keyof C["questions"]> = C["questions"][Name]["answers"]

/** A payload that may be empty may be left out. */
type Payload<A> = object extends A ? { readonly payload?: A | undefined } : { readonly payload: A }

/** One of the answers to a contract's question. */
export type AnswerTo<C extends Contract, Name extends keyof C["questions"]> = {
  readonly [Type in keyof Answers<C, Name> & string]: Payload<Sent<Answers<C, Name>[Type]>> & {
    readonly actionType: Type
    readonly metadata?: JsonObject | undefined
    /** Actions with the same id count once. Default: a random one. */
    readonly clientActionId?: string | undefined
  }
}[keyof Answers<C, Name> & string]

interface Answer {
  readonly actionType: string
  readonly payload?: unknown
}

function* encode(codec: Codec | undefined, value: unknown, what: string): Procedure<never, JsonObject> {
  if (codec === undefined) throw inputFailure("Request", `${what} is not in the contract.`)
  const checked = yield* settle(attempt(codec.encode, value))
  if (checked.issues === undefined) return checked.value as JsonObject
  throw inputFailure("Request", describeMisfit(what, checked.issues), { cause: checked.issues })
}

/** Throws an `InputError` failure, as does the next. */
export function* encodeStart(
  { input: codec, type: taskType }: Contract,
  input: unknown
): Procedure<never, { readonly taskType: string, readonly input: JsonObject }> {
  return { taskType, input: yield* encode(codec, input, `The input of ${taskType}`) }
}

/** The answer with its payload as JSON. */
export function* encodeAnswer<A extends Answer>(
  { questions }: Contract,
  question: string,
  answer: A
): Procedure<never, Omit<A, "payload"> & { readonly payload: JsonObject }> {
  const what = `The answer "${answer.actionType}" to "${question}"`
  return { ...answer, payload: yield* encode(questions[question]?.answers[answer.actionType], answer.payload, what) }
}
