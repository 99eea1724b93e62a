let decoder: InstanceType<typeof TextDecoder> | undefined

// Jest's jsdom has no `TextDecoder`, and must still be able to load this.
const decode = (bytes: Uint8Array): string => (decoder ??= new TextDecoder("utf-8", { ignoreBOM: true })).decode(bytes)

const concat = (parts: ReadonlyArray<Uint8Array>): Uint8Array => {
  if (parts.length === 1) return parts[0]!
  const whole = new Uint8Array(parts.reduce((size, part) => size + part.length, 0))
  parts.reduce((offset, part) => (whole.set(part, offset), offset + part.length), 0)
  return whole
}

const withoutBom = (text: string): string => text.startsWith("\ufeff") ? text.slice(1) : text

export const decodeWhole = (parts: ReadonlyArray<Uint8Array>): string => withoutBom(decode(concat(parts)))

/** Where the last character begins if it may be incomplete, or else the end. */
const safeEnd = (bytes: Uint8Array): number => {
  for (let at = bytes.length - 1; at >= 0 && at >= bytes.length - 3 && bytes[at]! >= 0x80; at--) {
    if (bytes[at]! >= 0xc0) return at
  }
  return bytes.length
}

/**
 * Decodes a stream piece by piece. `TextDecoder` can do that itself, but in Node it then gives two-byte strings, which
 * make all of SSE a third slower.
 */
export const makeDecoder = (): (parts: ReadonlyArray<Uint8Array>) => string => {
  let rest: Uint8Array | undefined
  let begun = false
  return (parts) => {
    const bytes = concat(rest === undefined ? parts : [rest, ...parts])
    const end = safeEnd(bytes)
    rest = end < bytes.length ? bytes.subarray(end) : undefined
    const text = decode(bytes.subarray(0, end))
    const first = !begun
    begun ||= text !== ""
    return first ? withoutBom(text) : text
  }
}

/** Whether a text takes more than `limit` bytes in UTF-8. Only a long one needs to be measured. */
export const exceeds = (text: string, limit: number): boolean =>
  text.length * 3 > limit && (text.length > limit || new TextEncoder().encode(text).length > limit)
