import { describeIssues, wrongResult } from "@effect-taskbridge/core"
import type { Decoder } from "./api/options.js"

/** Runs a user's schema. A refusal is a `DecodeError` failure. */
export const decode = async <A>(decoder: Decoder<A>, value: unknown): Promise<A> => {
  let outcome
  try {
    // A schema can be a function too, so that form comes last.
    outcome = "~standard" in decoder ? await decoder["~standard"].validate(value) : { value: await decoder(value) }
  } catch (cause) {
    throw wrongResult(String(Object(cause).message ?? cause), cause)
  }
  if (outcome.issues === undefined) return outcome.value
  throw wrongResult(describeIssues(outcome.issues), outcome.issues)
}
