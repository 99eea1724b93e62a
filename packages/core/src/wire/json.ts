/** A JSON object. */
export type JsonObject = Readonly<Record<string, unknown>>

export const isObject = (value: unknown): value is JsonObject =>
  typeof value === "object" && value !== null && !Array.isArray(value)

/** The fields of an object. Anything else has none. */
export const fieldsOf = (value: unknown): JsonObject => isObject(value) ? value : {}

export const textOf = (value: unknown): string | undefined => typeof value === "string" ? value : undefined

/** Gives `undefined` for what is not JSON. */
export const parseJson = (text: string): unknown => {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

/** JSON would refuse it, or write `null` or `{}` for it. */
const isLost = (value: unknown): boolean =>
  typeof value === "number"
    ? !Number.isFinite(value)
    : typeof value === "bigint" || ((value instanceof Set || value instanceof Map) && value.size > 0)

export const notInJson = "it must be JSON, which has no BigInt, NaN, Infinity, Set or Map"

/** A value as its receiver gets it, and the path of the first part that would be lost. Throws on a cycle. */
export const throughJson = (given: unknown): { readonly json: unknown, readonly lost: string | undefined } => {
  const paths = new Map<unknown, string>()
  let lost: string | undefined
  const text = JSON.stringify(given, function(this: unknown, key, value: unknown) {
    const path = (paths.get(this) ?? "") + key
    if (typeof value === "object") paths.set(value, path && `${path}.`)
    if (!isLost(value)) return value
    lost ??= path
    return null
  }) as string | undefined
  return { json: text === undefined ? undefined : JSON.parse(text), lost }
}
