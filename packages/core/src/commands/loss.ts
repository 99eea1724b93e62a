// What `JSON.parse` would drop or change. The server and the command refuse such a text.

/** The digits of a number from its first to its last that is not zero. */
const significant = (number: string): string => {
  const digits = number.replace(/e.*/i, "").replace(/\D/g, "").replace(/^0+/, "")
  let end = digits.length
  while (digits[end - 1] === "0") end--
  return digits.slice(0, end)
}

/**
 * Whether a number survives as a double. One in the form of an integer may be an id, so it must be written back with
 * the same digits. Any other may have been a double at its sender, and languages differ in how they print those: some
 * miss the last of 17 digits. That is let pass, but not where a 64-bit id lies, which an exponent may disguise.
 */
const survives = (number: string): boolean => {
  const value = Number(number)
  const digits = significant(number)
  if (!Number.isFinite(value) || value === 0) return digits === ""
  if (digits === significant(String(value))) return true
  if (/^-?\d+(\.0+)?$/.test(number)) return false
  if (digits.length <= 100 && digits === significant(value.toPrecision(digits.length))) return true
  const mayBeId = Math.abs(value) >= 2 ** 53 && Math.abs(value) <= 2 ** 64
  return digits.length <= 17 && !mayBeId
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
      const shown = token.length > 40 ? `${token.slice(0, 40)}…` : token
      return `${here()} would change on its way: ${shown} is too large or too precise. Send it as a string.`
    }
  }
  return undefined
}
