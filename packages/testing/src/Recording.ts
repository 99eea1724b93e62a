/**
 * A run's frames, failures and timing, as JSON Lines. It holds no headers, URLs or request bodies, and the client's
 * secrets are taken out of what the server said. It does hold the events. For files, see `RecordingFile`.
 */
import { Interceptor } from "@effect-taskbridge/client"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as ParseResult from "effect/ParseResult"
import * as Schema from "effect/Schema"
import { Entry, Header, header } from "./internal/format.js"
import { makeRecorder } from "./internal/recorder.js"

export type { Entry } from "./internal/format.js"

/** A recording that was read. */
export interface Recording {
  /** The lines after the first. */
  readonly entries: ReadonlyArray<Entry>
}

/** A recording cannot be read or written. */
export class RecordingError extends Data.TaggedError("RecordingError")<{
  /** `Format`: it is damaged, or no recording. `Version`: a later version wrote it. `File`: the file system failed. */
  readonly reason: "Format" | "Version" | "File"
  readonly message: string
  readonly cause?: unknown
}> {}

const decodeLine = <A, I>(schema: Schema.Schema<A, I>, text: string, index: number) =>
  Effect.try({
    try: () => Schema.decodeUnknownSync(schema)(JSON.parse(text)),
    catch: (cause) => {
      const what = ParseResult.isParseError(cause) ? "does not have the fields of a recording" : "is not JSON"
      return new RecordingError({
        reason: "Format",
        message: `Line ${index + 1} ${what}: record the run again.`,
        cause
      })
    }
  })

/** Reads a recording's text. A last line that a killed recorder left unfinished is ignored. */
export const parse = (text: string): Effect.Effect<Recording, RecordingError> =>
  Effect.gen(function*() {
    const lines = text.split("\n")
    const { version } = yield* decodeLine(Header, lines[0] ?? "", 0)
    if (version !== header.version) {
      const message = `The recording has version ${version}, and this package reads version 1: update the package.`
      return yield* new RecordingError({ reason: "Version", message })
    }
    const entries: Array<Entry> = []
    const attempts = new Set<number>()
    for (const [index, line] of lines.entries()) {
      if (index === 0 || line.trim() === "") continue
      const decoded = yield* Effect.either(decodeLine(Entry, line, index))
      if (decoded._tag === "Left" && index === lines.length - 1 && decoded.left.cause instanceof SyntaxError) break
      const entry = yield* decoded
      if (entry.type !== "command" && attempts.has(entry.attempt) === (entry.type === "attempt")) {
        const message = `Line ${index + 1} is out of place for attempt ${entry.attempt}: record the run again.`
        return yield* new RecordingError({ reason: "Format", message })
      }
      if (entry.type === "attempt") attempts.add(entry.attempt)
      entries.push(entry)
    }
    return { entries }
  })

/**
 * Records every transport and command of the clients that it is provided to. `write` gets each line at once, with its
 * line break, and must not throw.
 *
 * @example
 * const lines: Array<string> = []
 * program.pipe(Effect.provide([client, Recording.layer((line) => lines.push(line))]))
 */
export const layer = (write: (line: string) => void): Layer.Layer<never> =>
  Layer.unwrapEffect(Effect.map(Effect.clock, (clock) => {
    const writeLine = (value: object) => write(`${JSON.stringify(value)}\n`)
    writeLine(header)
    return Interceptor.layer(makeRecorder(clock, writeLine))
  }))
