/** JSON and tokens begin with an ASCII character, so UTF-16 shows by a zero byte even without a byte-order mark. */
export const encodingOf = ([first, second]: Uint8Array): string =>
  (first === 0xff && second === 0xfe) || (first !== 0 && second === 0)
    ? "utf-16le"
    : (first === 0xfe && second === 0xff) || first === 0
    ? "utf-16be"
    : "utf-8"
