/** Reads the JSON object of `--input`, `--metadata` and `--payload`. */
import { findLoss } from "@effect-taskbridge/core"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Predicate from "effect/Predicate"
import { readFile } from "node:fs/promises"
import { buffer } from "node:stream/consumers"
import { encodingOf } from "./encoding.js"
import { messageOf } from "./Stop.js"

/** What the protocol takes as an input or a payload. */
export type JsonObject = Readonly<Record<string, unknown>>

/** The text of a file. A legacy code page is refused: nothing in the file says which one it is. */
const decode = (bytes: Uint8Array): Either.Either<string, string> => {
  const encoding = encodingOf(bytes)
  const read = (fatal: boolean) => new TextDecoder(encoding, { fatal }).decode(bytes)
  const lineOf = (text: string, character: string) => text.slice(0, text.indexOf(character)).split("\n").length
  return Either.try({
    try: () => read(true),
    catch: () => `line ${lineOf(read(false), "\ufffd")} is not ${encoding.toUpperCase()} text. Save it as UTF-8`
  }).pipe(
    Either.filterOrLeft((text) => !text.includes("\0"), () => "this is not UTF-8 or UTF-16 text. Save it as UTF-8")
  )
}

/** Node 20 gives the place of a syntax error as an offset. */
const withLine = (text: string, problem: string): string =>
  problem.replace(/at position (\d+).*/, (_, offset) => {
    const lines = text.slice(0, Number(offset)).split(/\r\n?|\n/)
    return `at line ${lines.length}, column ${(lines.at(-1) ?? "").length + 1}`
  })

const parse = (text: string): Either.Either<JsonObject, string> =>
  Either.gen(function*() {
    if (text.trim() === "") return yield* Either.left("it is empty. Give a JSON object, such as {}")
    const value: unknown = yield* Either.try({
      try: () => JSON.parse(text),
      catch: (error) => `bad JSON: ${withLine(text, messageOf(error))}`
    })
    if (!Predicate.isRecord(value)) return yield* Either.left("the JSON must be an object, such as {\"n\": 3}")
    const loss = findLoss(text)
    return loss === undefined ? value : yield* Either.left(loss)
  })

/** Takes JSON, `@file`, or `@-` for standard input. It fails with what is wrong. */
export const readJsonObject = (argument: string): Effect.Effect<JsonObject, string> => {
  // `"$(cat file)"` keeps the file's byte-order mark.
  if (!argument.startsWith("@")) return parse(argument.replace(/^\ufeff/, ""))
  const path = argument.slice(1)
  return Effect.tryPromise({ try: () => path === "-" ? buffer(process.stdin) : readFile(path), catch: messageOf }).pipe(
    Effect.flatMap(decode),
    Effect.flatMap(parse),
    Effect.mapError((problem) => `${path === "-" ? "standard input" : path}: ${problem}`)
  )
}
