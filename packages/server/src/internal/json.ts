/** Pure helpers for JSON from callers. */
import { createHash } from "node:crypto"

/** Whether brackets nest deeper than allowed. It reads the text, so that a deep document is never built. */
export const isDeeperThan = (text: string, limit: number): boolean => {
  let depth = 0
  let inString = false
  for (let i = 0; i < text.length; i++) {
    const char = text[i]
    if (inString) {
      if (char === "\\") i++
      else if (char === "\"") inString = false
    } else if (char === "\"") inString = true
    else if (char === "}" || char === "]") depth--
    else if ((char === "{" || char === "[") && ++depth > limit) return true
  }
  return false
}

/** The digits of a number from its first to its last that is not zero. */
const significant = (number: string): string => {
  const digits = number.replace(/e.*/i, "").replace(/\D/g, "").replace(/^0+/, "")
  let end = digits.length
  while (digits[end - 1] === "0") end--
  return digits.slice(0, end)
}

/**
 * Whether a number survives as a double. One in the form of an integer may be an id, so it must be written back with
 * the same digits. Any other may have been a double at its sender, and languages differ in how they print those.
 */
const survives = (number: string): boolean => {
  const value = Number(number)
  const digits = significant(number)
  if (!Number.isFinite(value) || value === 0) return digits === ""
  if (digits === significant(String(value))) return true
  if (/^-?\d+(\.0+)?$/.test(number)) return false
  return digits.length <= 17 || (digits.length <= 100 && digits === significant(value.toPrecision(digits.length)))
}

/** The index after the string that opens at `start`. */
const endOfString = (text: string, start: number): number => {
  let at = start + 1
  while (text[at] !== "\"") at += text[at] === "\\" ? 2 : 1
  return at + 1
}

/** Says what `JSON.parse` drops or changes in a valid text, and where. `root` is the name of the whole. */
export const findLoss = (text: string, root = ""): string | undefined => {
  const levels: Array<{ at: string | number, readonly keys?: Set<string> }> = []
  const here = (): string =>
    (root + levels.map(({ at }) => typeof at === "number" ? `[${at}]` : `.${at}`).join(""))
      .replace(/^\./, "").slice(0, 500) || "The body"
  const tokens = /["{}[\],]|-?\d[\d.e+-]*/gi
  for (let match, previous = ""; (match = tokens.exec(text)); previous = match[0]) {
    const [token] = match
    const level = levels.at(-1)
    if (token === "{") levels.push({ at: "", keys: new Set() })
    else if (token === "[") levels.push({ at: 0 })
    else if (token === "}" || token === "]") levels.pop()
    else if (token === ",") {
      if (typeof level?.at === "number") level.at++
    } else if (token === "\"") {
      tokens.lastIndex = endOfString(text, match.index)
      if (level?.keys === undefined || (previous !== "{" && previous !== ",")) continue
      const key = level.at = JSON.parse(text.slice(match.index, tokens.lastIndex)) as string
      if (level.keys.has(key)) return `${here()} is given twice.`
      level.keys.add(key)
    } else if ((token.length > 15 || /e/i.test(token)) && !survives(token)) {
      return `${here()} is a number that would change on its way to the handler. Send it as a string.`
    }
  }
  return undefined
}

const sortKeys = (_: string, value: unknown): unknown =>
  typeof value === "object" && value !== null && !Array.isArray(value)
    ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => a < b ? -1 : 1))
    : value

/** A hash that ignores the order of keys. The value must state the length of each blob. */
export const fingerprint = (value: unknown, blobs: ReadonlyArray<Uint8Array> = []): string =>
  blobs.reduce((hash, blob) => hash.update(blob), createHash("sha256").update(JSON.stringify(value, sortKeys)))
    .digest("base64url")
