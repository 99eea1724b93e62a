/**
 * A task type, defined once for its handler and its clients. It imports no server code, so a browser can share it.
 *
 * @example
 * const ImportRows = Contract.make({
 *   type: "rows.import",
 *   input: Schema.Struct({ url: Schema.String }),
 *   output: Schema.Struct({ rows: Schema.Number, at: Schema.Date }),
 *   events: { row: Schema.Struct({ n: Schema.Number }) }
 * })
 */
import * as Core from "@effect-taskbridge/core"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as ParseResult from "effect/ParseResult"
import * as Schema from "effect/Schema"

export type { Contract, Received, Sent } from "@effect-taskbridge/core"
export type { AnswerTo as Answer, CustomEventOf as CustomEvent, EventOf as Event } from "@effect-taskbridge/core"
export type { QuestionOf as Question } from "@effect-taskbridge/core"

/** An Effect Schema that needs no services, or a Standard Schema. */
export type AnySchema = (Schema.Schema.All & { readonly Context: never }) | Core.StandardSchema

const toChecked = Either.match({
  onRight: (value: unknown): Core.Checked<unknown> => ({ value }),
  onLeft: (issue: ParseResult.ParseIssue): Core.Checked<unknown> => ({
    issues: ParseResult.ArrayFormatter.formatIssueSync(issue)
  })
})

/** A schema that has nothing to wait for gives an `Either`, which saves a fiber for each event. */
const settle = (parsed: Effect.Effect<unknown, ParseResult.ParseIssue>) =>
  Either.isEither(parsed)
    ? toChecked(parsed as Either.Either<unknown, ParseResult.ParseIssue>)
    : Effect.runPromise(Effect.map(Effect.either(parsed), toChecked))

const codecOf = (schema: unknown): Core.Codec<unknown, unknown> | undefined => {
  if (!Schema.isSchema(schema)) return undefined
  const own = schema as Schema.Schema<unknown>
  const [encode, decode] = [ParseResult.encodeUnknown(own), ParseResult.decodeUnknown(own)]
  return { encode: (value) => settle(encode(value)), decode: (json) => settle(decode(json)) }
}

/** Makes a contract. Only `type` is needed. An Effect Schema also encodes, so a `Date` or a class arrives as itself. */
export const make = <const D extends Core.Definition<AnySchema>>(
  definition: D & NoInfer<Core.NoStrays<D>>
): Core.ContractOf<D> => Core.makeContract<D>(definition, codecOf)
