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

/** Whether a value is short enough to be in a task's record, which each commit rewrites. */
export const fitsRecord = (value: object): boolean => Buffer.byteLength(JSON.stringify(value)) <= 2048

const sortKeys = (_: string, value: unknown): unknown =>
  typeof value === "object" && value !== null && !Array.isArray(value)
    ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => a < b ? -1 : 1))
    : value

/** A hash that ignores the order of keys. The value must state the length of each blob. */
export const fingerprint = (value: unknown, blobs: ReadonlyArray<Uint8Array> = []): string =>
  blobs.reduce((hash, blob) => hash.update(blob), createHash("sha256").update(JSON.stringify(value, sortKeys)))
    .digest("base64url")
