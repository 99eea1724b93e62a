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
