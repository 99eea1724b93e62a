/** The forms in which users can describe a payload: an Effect Schema, a Standard Schema or a function. */
import { describeIssues, type Issue } from "@effect-taskbridge/core"
import * as Effect from "effect/Effect"
import * as ParseResult from "effect/ParseResult"
import * as Predicate from "effect/Predicate"
import type * as Schema from "effect/Schema"

type Outcome<A> = { readonly value: A, readonly issues?: undefined } | { readonly issues: ReadonlyArray<Issue> }

interface StandardSchema<A> {
  readonly "~standard": { readonly validate: (value: unknown) => Outcome<A> | Promise<Outcome<A>> }
}

/**
 * Checks unknown data and gives an `A`: an `effect/Schema`, a Standard Schema (Zod, Valibot), or a function that
 * returns the value, a Promise or an Effect of it, and throws or fails on bad data.
 */
export type Decoder<A> =
  | (Schema.Schema.Any & { readonly Type: A, readonly Context: never })
  | StandardSchema<A>
  | ((value: unknown) => A | PromiseLike<A> | Effect.Effect<A, unknown>)

/** Why a decoder refused a value. */
export interface Rejection {
  readonly message: string
  readonly cause: unknown
}

const rejection = (cause: unknown): Rejection => ({
  // A ParseError's own message is a tree of many lines.
  message: ParseResult.isParseError(cause)
    ? describeIssues(ParseResult.ArrayFormatter.formatErrorSync(cause))
    : String(Predicate.hasProperty(cause, "message") ? cause.message : cause),
  cause
})

const call = <A>(f: () => A | PromiseLike<A> | Effect.Effect<A, unknown>): Effect.Effect<A, Rejection> =>
  Effect.flatMap(Effect.try({ try: f, catch: rejection }), (returned) =>
    Effect.isEffect(returned)
      ? Effect.mapError(returned as Effect.Effect<A, unknown>, rejection)
      : Predicate.isPromiseLike(returned)
      ? Effect.tryPromise({ try: () => returned as PromiseLike<A>, catch: rejection })
      : Effect.succeed(returned as A))

/** `Schema.isSchema`, without the 13 KB that importing that module adds to every page. */
const isSchema = <A>(decoder: unknown): decoder is Schema.Schema<A, unknown> =>
  Predicate.hasProperty(decoder, Symbol.for("effect/Schema"))

/** Runs a decoder of any form. */
export const decode = <A>(decoder: Decoder<A>, value: unknown): Effect.Effect<A, Rejection> => {
  // Schemas can be functions too, so that form is tried last.
  if (isSchema<A>(decoder)) {
    return call(() => Effect.mapError(ParseResult.decodeUnknown(decoder)(value), ParseResult.parseError))
  }
  if (!("~standard" in decoder)) return call(() => (decoder as (value: unknown) => A)(value))
  return Effect.flatMap(call(() => decoder["~standard"].validate(value)), (outcome) =>
    outcome.issues === undefined
      ? Effect.succeed(outcome.value)
      : Effect.fail({ message: describeIssues(outcome.issues), cause: outcome.issues }))
}
