/** A contract's part in a run: what the handler sends is encoded, and what it is given is decoded. */
import { attemptCodec, describeIssues, describeMisfit } from "@effect-taskbridge/core"
import type { Checked, Codec, Contract } from "@effect-taskbridge/core"
import type { Decoder } from "@effect-taskbridge/protocol"
import * as Effect from "effect/Effect"

const settle = <A>(checked: Checked<A>): Effect.Effect<A, Decoder.Rejection> =>
  checked.issues === undefined
    ? Effect.succeed(checked.value)
    : Effect.fail({ message: describeIssues(checked.issues), cause: checked.issues })

/** Runs one direction of a codec. */
export const check = (direction: Codec["encode"], value: unknown): Effect.Effect<unknown, Decoder.Rejection> =>
  Effect.suspend(() => {
    const checked = attemptCodec(direction, value)
    return "then" in checked ? Effect.flatMap(Effect.promise(() => checked), settle) : settle(checked)
  })

/** A value from a handler that does not fit is a bug. So it is a defect, which only the log describes. */
export const encode = (what: string, codec: Codec | undefined, value: unknown): Effect.Effect<unknown> =>
  codec === undefined
    ? Effect.dieMessage(`${what} is not in the contract.`)
    : Effect.catchAll(check(codec.encode, value), ({ message }) =>
      Effect.dieMessage(describeMisfit(what, [{ message }])))

/** Checks the payload of an answer. An answer that the contract does not know passes as it is. */
export const decodeAnswer = (
  contract: Contract | undefined,
  question: string,
  { actionType, payload }: { readonly actionType: string, readonly payload?: unknown }
): Effect.Effect<unknown, Decoder.Rejection> => {
  const codec = contract?.questions[question]?.answers[actionType]
  return codec === undefined ? Effect.succeed(payload) : check(codec.decode, payload)
}
