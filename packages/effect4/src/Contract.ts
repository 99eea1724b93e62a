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
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Schema from "effect/Schema"
import * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"

export type { Contract, Received, Sent } from "@effect-taskbridge/core"
export type { AnswerTo as Answer, CustomEventOf as CustomEvent, EventOf as Event } from "@effect-taskbridge/core"
export type { QuestionOf as Question } from "@effect-taskbridge/core"

/** An Effect Schema that needs no services, or a Standard Schema. */
export type AnySchema = Schema.Codec<unknown, unknown> | Core.StandardSchema

const toChecked = Effect.match({
  onSuccess: (value: unknown): Core.Checked<unknown> => ({ value }),
  onFailure: (issue: SchemaIssue.Issue): Core.Checked<unknown> => SchemaIssue.makeFormatterStandardSchemaV1()(issue)
})

/** A schema that has nothing to wait for gives an `Exit`, which saves a fiber for each event. */
const settle = (parsed: Effect.Effect<unknown, SchemaIssue.Issue>) => {
  if (Exit.isExit(parsed) && Exit.isSuccess(parsed)) return { value: parsed.value }
  const fiber = Effect.runFork(toChecked(parsed))
  const exit = fiber.pollUnsafe()
  return exit !== undefined && Exit.isSuccess(exit) ? exit.value : Effect.runPromise(Fiber.join(fiber))
}

/** A schema travels in its JSON form, so `Schema.Date` and `Schema.BigInt` need no transformation of their own. */
const codecOf = (schema: unknown): Core.Codec<unknown, unknown> | undefined => {
  if (!Schema.isSchema(schema)) return undefined
  const json = Schema.toCodecJson(schema as Schema.Codec<unknown, unknown>)
  const [encode, decode] = [SchemaParser.encodeUnknownEffect(json), SchemaParser.decodeUnknownEffect(json)]
  return { encode: (value) => settle(encode(value)), decode: (value) => settle(decode(value)) }
}

/** Makes a contract. Only `type` is needed. An Effect Schema also encodes, so a `Date` or a class arrives as itself. */
export const make = <const D extends Core.Definition<AnySchema>>(
  definition: D & NoInfer<Core.NoStrays<D>>
): Core.ContractOf<D> => Core.makeContract<D>(definition, codecOf)
