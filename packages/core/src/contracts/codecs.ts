// How one part of a contract becomes JSON and comes back.
import type { Issue } from "../tasks/outcome.js"
import { isObject, type JsonObject, notInJson, throughJson } from "../wire/json.js"

/** A value, or what is wrong with it. */
export type Checked<A> = { readonly value: A, readonly issues?: undefined } | { readonly issues: ReadonlyArray<Issue> }

/** A Promise only if the schema has to wait. */
export type Pending<A> = Checked<A> | Promise<Checked<A>>

/** Takes what one side sends to JSON, and JSON to what the other receives. */
export interface Codec<in Sent = never, out Received = unknown> {
  readonly encode: (value: Sent) => Pending<unknown>
  readonly decode: (json: unknown) => Pending<Received>
}

/** A schema of Zod, Valibot, ArkType or another library that follows standardschema.dev. */
export interface StandardSchema<Input = unknown, Output = Input> {
  readonly "~standard": {
    readonly validate: (value: unknown) => Pending<Output>
    readonly types?: { readonly input: Input, readonly output: Output } | undefined
  }
}

export type AnyCodec = Codec<unknown, unknown>

const refuse = (message: string): Checked<never> => ({ issues: [{ message }] })

/** Goes on at once if it can. */
const whenSettled = <A, B>(pending: Pending<A>, next: (checked: Checked<A>) => Pending<B>): Pending<B> =>
  "then" in pending ? pending.then(next) : next(pending)

const andThen = <A, B>(pending: Pending<A>, next: (value: A) => Pending<B>): Pending<B> =>
  whenSettled(pending, (checked) => checked.issues === undefined ? next(checked.value) : checked)

const toJson = (value: unknown): Checked<unknown> => {
  const { json, lost } = throughJson(value)
  return lost === undefined ? { value: json } : { issues: [{ message: notInJson, path: lost ? [lost] : [] }] }
}

/** The sender checks what the receiver will get, so that it stores nothing which no client could get past. */
export const verified = ({ decode, encode }: AnyCodec): AnyCodec => ({
  encode: (value) => andThen(andThen(encode(value), toJson), (json) => andThen(decode(json), () => ({ value: json }))),
  decode
})

const isPlain = (value: unknown): value is JsonObject =>
  Array.isArray(value) || (isObject(value) && Object.getPrototypeOf(value) === Object.prototype)

/** The JSON without the fields that are missing from what a schema made of it. */
const declared = (json: unknown, output: unknown): unknown =>
  !isPlain(json) || !isPlain(output) ? json : Array.isArray(json)
    ? json.map((item, index) => declared(item, output[index]))
    : Object.fromEntries(
      Object.entries(json).filter(([key]) => key in output).map(([key, field]) => [key, declared(field, output[key])])
    )

const isSame = (a: unknown, b: unknown): boolean =>
  isPlain(a) && isPlain(b)
    ? Object.keys({ ...a, ...b }).every((key) => isSame(a[key], b[key]))
    : a === b || (a instanceof Date && b instanceof Date && +a === +b)

/**
 * A Standard Schema cannot encode, so its input travels. Fields that it strips, such as a password's hash in a row, are
 * left out, provided that the receiver then gets the same: a transformation may have used them.
 */
export const fromStandard = ({ "~standard": standard }: StandardSchema): AnyCodec => ({
  encode: (value) =>
    andThen(toJson(value), (json) =>
      andThen(standard.validate(json), (output) => {
        const less = declared(json, output)
        return isSame(less, json) ? { value: json } : whenSettled(standard.validate(less), (again) => ({
          value: again.issues === undefined && isSame(again.value, output) ? less : json
        }))
      })),
  decode: (json) => standard.validate(json)
})

export const unchecked: AnyCodec = { encode: (value) => ({ value }), decode: (value) => ({ value }) }

/** For the places at which the protocol has an object, which a sender may leave out. */
export const asObject = ({ decode, encode }: AnyCodec): AnyCodec => ({
  encode: (value = {}) =>
    andThen(encode(value), (json): Checked<unknown> =>
      Object(json) === json && !Array.isArray(json) ? { value: json } : refuse("Expected an object")),
  decode: (json) => decode(json ?? {})
})

/** Nothing is `null` from some senders and absent from others, and a schema may want either. */
export const orNothing = ({ decode, encode }: AnyCodec): AnyCodec => ({
  encode,
  decode: (json) =>
    json !== null && json !== undefined ? decode(json) : whenSettled(decode(json), (first) =>
      first.issues === undefined
        ? first
        : whenSettled(decode(json === null ? undefined : null), (second) => second.issues ? first : second))
})
