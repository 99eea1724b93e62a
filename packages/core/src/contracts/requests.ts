// What a client sends under a contract. A value that does not fit is refused before anything is sent.
import { inputFailure } from "../errors/failure.js"
import type { Procedure } from "../procedures/procedure.js"
import type { JsonObject } from "../wire/json.js"
import type { Codec } from "./codecs.js"
import { type Contract, describeMisfit, type Sent } from "./contract.js"
import { attempt, settle } from "./events.js"

type Answers<C extends Contract, Name extends keyof C["questions"]> = C["questions"][Name]["answers"]

/** An answer of one type. */
export interface Reply<Type, Payload> {
  readonly actionType: Type
  /** It may be left out if it may be empty. */
  readonly payload?: Payload | undefined
  readonly metadata?: JsonObject | undefined
  /** Actions with the same id count once. Default: a random one. */
  readonly clientActionId?: string | undefined
}

/** An answer that has to have its payload. */
export interface FullReply<Type, Payload> extends Reply<Type, Payload> {
  readonly payload: Payload
}

type Empty = Record<never, never>

/** One of the answers to a contract's question. The condition makes errors show them, and not the whole contract. */
export type AnswerTo<C extends Contract, Name extends keyof C["questions"]> = C extends unknown ? {
    readonly [Type in keyof Answers<C, Name> & string]: Empty extends Sent<Answers<C, Name>[Type]>
      ? Reply<Type, Sent<Answers<C, Name>[Type]>>
      : FullReply<Type, Sent<Answers<C, Name>[Type]>>
  }[keyof Answers<C, Name> & string]
  : never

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
  { allowedActions, name }: { readonly name: string, readonly allowedActions?: ReadonlyArray<string> },
  answer: A
): Procedure<never, Omit<A, "payload"> & { readonly payload: JsonObject }> {
  const what = `The answer "${answer.actionType}" to "${name}"`
  if (allowedActions?.includes(answer.actionType) === false) {
    throw inputFailure("Request", `${what} is not among those that this task allows: ${allowedActions.join(", ")}.`)
  }
  return { ...answer, payload: yield* encode(questions[name]?.answers[answer.actionType], answer.payload, what) }
}
