/** What a contract adds to a handler's view of its task. */
import { type Contract, dataEventType, describeMisfit, type Sent } from "@effect-taskbridge/core"
import * as Effect from "effect/Effect"
import type { Answer, FailOptions, JsonObject } from "../plain/handlers.js"
import { decodeAnswer, encode } from "./codecs.js"
import type { Context, Question } from "./context.js"
import { detailsKey, type SuspensionExpired, TaskFailure } from "./errors.js"

/** A handler's way to send its contract's events, questions and failures. */
export interface ContractContext<C extends Contract> {
  /** Sends a custom event, as `TASK_DATA`. */
  readonly emit: <Name extends keyof C["events"]>(name: Name, data: Sent<C["events"][Name]>) => Effect.Effect<void>
  /** Asks a question, as `suspend` does, and gives its answer. */
  readonly ask: <Name extends keyof C["questions"]>(
    question: Name,
    data: Sent<C["questions"][Name]["ask"]>,
    options?: Omit<Question<string>, "reasonCode" | "allowedActions" | "interaction">
  ) => Effect.Effect<Answer<C, Name>, SuspensionExpired>
  /** Fails with a declared failure, whose details reach the client. The message is the code by default. */
  readonly fail: <Code extends keyof C["failures"]>(
    code: Code,
    details: Sent<C["failures"][Code]>,
    options?: FailOptions
  ) => Effect.Effect<never, TaskFailure>
}

/** The key under which a run gives a context its way to send any event. */
export const sendKey = "~send"

export interface Sends {
  readonly [sendKey]: (type: string, payload: object) => Effect.Effect<void>
}

export const withContract = (contract: Contract, task: Context): Context & ContractContext<Contract> => ({
  ...task,
  emit: (name, value) =>
    Effect.flatMap(encode(`The event "${name}"`, contract.events[name], value), (data) =>
      (task as Context & Sends)[sendKey](dataEventType, { name, data })),

  ask: (reasonCode, value, options) =>
    Effect.gen(function*() {
      const { answers = {}, ask } = contract.questions[reasonCode] ?? {}
      const interaction = (yield* encode(`The question "${reasonCode}"`, ask, value)) as JsonObject
      const allowedActions = Object.keys(answers) as [string]
      const action = yield* task.suspend({ ...options, reasonCode, allowedActions, interaction })
      // It was checked when it was accepted, but by a node that may have had other code.
      const payload = yield* Effect.catchAll(decodeAnswer(contract, reasonCode, action), ({ message }) =>
        Effect.die(new TaskFailure({
          code: "REPLAY_MISMATCH",
          message: describeMisfit(`The answer to "${reasonCode}"`, [{ message }])
        })))
      return { ...action, payload, by: action.by ?? "" } as never
    }),

  fail: (code, value, { message = code, retryable } = {}) =>
    Effect.flatMap(encode(`The failure "${code}"`, contract.failures[code], value), (details) =>
      Effect.fail(Object.assign(new TaskFailure({ code, message, retryable }), { [detailsKey]: details ?? null })))
})
