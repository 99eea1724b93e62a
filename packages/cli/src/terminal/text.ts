/** Makes other people's text safe for a terminal. */

/** C0, DEL and C1, the marks that reorder text, and the Unicode line breaks. */
const unsafe = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu

/** Those of them that `JSON.stringify` leaves as they are. */
const unsafeInJson = /[\x7f-\x9f\p{Bidi_Control}\u2028\u2029]/gu

const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`

/** The text on one line, with each control character spelled out as `\u001b`. */
export const oneLine = (text: string): string => text.replace(/\r?\n|\t/g, " ").replace(unsafe, escape)

/** One line of JSON for each value. The added escapes change no value. */
export const jsonLines = (values: ReadonlyArray<unknown>): string =>
  values.map((value) => `${JSON.stringify(value)}\n`).join("").replace(unsafeInJson, escape)

/** The text as one word of a POSIX shell. */
export const shellWord = (text: string): string =>
  /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`
