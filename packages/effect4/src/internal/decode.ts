import { describeIssues, type Issue, wrongResult } from "@effect-taskbridge/core"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"
import type { TaskBridgeError } from "../TaskBridgeError.js"
import { toError } from "./errors.js"

type Outcome<A> = { readonly value: A, readonly issues?: undefined } | { readonly issues: ReadonlyArray<Issue> }

/**
 * Checks unknown data and gives an `A`: an `effect/Schema`, a Standard Schema (Zod, Valibot), or a function that
 * returns the value, a Promise or an Effect of it, and throws or fails on bad data.
 */
export type Decoder<A> =
  | Schema.ConstraintDecoder<A>
  | { readonly "~standard": { readonly validate: (value: unknown) => Outcome<A> | Promise<Outcome<A>> } }
  | ((value: unknown) => A | PromiseLike<A> | Effect.Effect<A, unknown>)

const refusal = (cause: unknown): TaskBridgeError =>
  toError(wrongResult(String(Predicate.hasProperty(cause, "message") ? cause.message : cause), cause))

const complaint = (issues: ReadonlyArray<Issue>, cause: unknown): TaskBridgeError =>
  toError(wrongResult(describeIssues(issues), cause))

const attempt = <A>(check: () => A | PromiseLike<A> | Effect.Effect<A, unknown>): Effect.Effect<A, TaskBridgeError> =>
  Effect.flatMap(
    Effect.tryPromise({ try: async () => check(), catch: refusal }),
    (given) => Effect.isEffect(given) ? Effect.mapError(given as Effect.Effect<A>, refusal) : Effect.succeed(given as A)
  )

/** Runs a decoder of any form on a task's result. */
export const decode = <A>(decoder: Decoder<A>, value: unknown): Effect.Effect<A, TaskBridgeError> => {
  // Schemas can be functions too, so that form is tried last.
  if (Schema.isSchema(decoder)) {
    return Effect.mapError(
      SchemaParser.decodeUnknownEffect(decoder as Schema.ConstraintDecoder<A>)(value),
      (issue) => complaint(SchemaIssue.makeFormatterStandardSchemaV1()(issue).issues, issue)
    )
  }
  if (!("~standard" in decoder)) return attempt(() => (decoder as (value: unknown) => A)(value))
  return Effect.flatMap(attempt<Outcome<A>>(() => decoder["~standard"].validate(value)), (outcome) =>
    outcome.issues ? Effect.fail(complaint(outcome.issues, outcome.issues)) : Effect.succeed(outcome.value))
}
