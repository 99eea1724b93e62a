/** How a step's result or failure becomes JSON and comes back. The first run takes the same way as a replay. */
import { Decoder } from "@effect-taskbridge/protocol"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Equal from "effect/Equal"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import { types } from "node:util"
import { SuspensionExpired, TaskFailure } from "../../Task.js"

export interface Codec {
  /** Gives JSON text, or nothing for `undefined`. */
  readonly encode: (value: unknown) => Effect.Effect<string | undefined, unknown>
  readonly decode: (data: unknown) => Effect.Effect<unknown, unknown>
}

const stringify = (value: unknown): Effect.Effect<string | undefined, unknown> =>
  Effect.try({ try: () => JSON.stringify(value), catch: (error) => error })

/** An Effect Schema also encodes. Any other decoder checks what JSON has made of the value. */
export const resultCodec = (schema: Decoder.Decoder<unknown> | undefined): Codec => ({
  encode: (value) =>
    Schema.isSchema(schema)
      ? Effect.flatMap(Schema.encodeUnknown(schema as Schema.Schema<unknown>)(value), stringify)
      : stringify(value),
  decode: (data) => schema === undefined ? Effect.succeed(data) : Decoder.decode(schema, data)
})

/** Marks the fields of an `Error`, which JSON alone would make an empty object. */
const errorKey = "~error"

/** An error above this size keeps only its own short fields, so that it can still be caught. */
const largestError = 256 * 1024

/** Under Jest, the errors of Node's own modules are of another realm, and so no instances of `Error`. */
const isError = (value: unknown): value is Error => value instanceof Error || types.isNativeError(value)

/** Any other instance is machinery. A socket in an HTTP client's error, for one, leads to other requests' headers. */
const isData = (value: object): boolean =>
  Equal.isEqual(value) || [Object.prototype, null].includes(Object.getPrototypeOf(value))

/** Never throws on what libraries put in their errors: cycles are left out, and a BigInt becomes its digits. */
const flatten = (value: unknown, parents: ReadonlyArray<unknown>, brief: boolean): unknown => {
  if (typeof value === "bigint") return String(value)
  if (typeof value === "string") return brief ? value.slice(0, 4096) : value
  if (typeof value !== "object" || value === null) return value
  if (parents.includes(value) || parents.length >= (brief ? 1 : 64)) return undefined
  const inner = (field: unknown): unknown => flatten(field, [...parents, value], brief)
  const fields = (object: object) => Object.fromEntries(Object.entries(object).map(([key, each]) => [key, inner(each)]))
  if (isError(value)) {
    const { _tag, cause, code, errors, message, name, stack } = value as Error & Record<string, unknown>
    return { [errorKey]: fields({ ...value, _tag, name, message, stack, cause, code, errors }) }
  }
  if (Array.isArray(value)) return value.map(inner)
  if (value instanceof Date || value instanceof URL) return value.toJSON()
  if (parents.length > 0 && !isData(value)) return undefined
  const { toJSON } = value as { readonly toJSON?: unknown }
  return typeof toJSON === "function" ? inner(toJSON.call(value)) : fields(value)
}

/** Has the tag, message and fields of an error whose class is not known. */
class StoredError extends Data.Error {}

const revive = (data: unknown): unknown => {
  if (Array.isArray(data)) return data.map(revive)
  if (!Predicate.isRecord(data)) return data
  const fields = Object.fromEntries(Object.entries(data).map(([key, each]) => [key, revive(each)]))
  const error = fields[errorKey]
  if (!Predicate.isRecord(error)) return fields
  const { cause, message, name, stack, ...own } = error
  const made = error._tag === "TaskFailure"
    ? new TaskFailure(own as never)
    : error._tag === "SuspensionExpired"
    ? new SuspensionExpired(own as never)
    : Object.assign(new StoredError(), own)
  for (const [key, value] of Object.entries({ name, message, stack, ...cause === undefined ? {} : { cause } })) {
    Object.defineProperty(made, key, { value, writable: true, configurable: true, enumerable: false })
  }
  return made
}

/** For failures that have no schema, and for defects. */
export const errorCodec: Codec = {
  encode: (error) =>
    Effect.try(() => {
      const whole = JSON.stringify(flatten(error, [], false)) as string | undefined
      const isLarge = isError(error) && (whole ?? "").length > largestError
      return isLarge ? JSON.stringify(flatten(error, [], true)) : whole
    }),
  decode: (data) => Effect.sync(() => revive(data))
}
