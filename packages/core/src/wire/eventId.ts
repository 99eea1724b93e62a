// The order of event ids. An id is any string; only the forms `n` and `n-m` can be compared.

const numeric = /^\d+(?:-\d+)?$/

/** Whether the id has the form `n` or `n-m`, as counters and Redis Streams write it. */
export const isNumericId = (id: string): boolean => numeric.test(id)

const compareDigits = (a: string, b: string): -1 | 0 | 1 => {
  const width = Math.max(a.length, b.length)
  const [x, y] = [a.padStart(width, "0"), b.padStart(width, "0")]
  return x < y ? -1 : x > y ? 1 : 0
}

/**
 * Compares two numeric ids as numbers of any length: `9` is before `10`, and `7` equals `7-0`.
 * Check both with {@link isNumericId} first.
 */
export const compareIds = (a: string, b: string): -1 | 0 | 1 => {
  const [majorA = "", minorA = ""] = a.split("-")
  const [majorB = "", minorB = ""] = b.split("-")
  return compareDigits(majorA, majorB) || compareDigits(minorA, minorB)
}
