/** Writes lines, and knows when they are written. */
import * as Effect from "effect/Effect"
import type { Writable } from "node:stream"
import { stopBy } from "../signals.js"
import { ExitCode, Stop } from "../Stop.js"

/** Linux puts a write of this size into a pipe whole or not at all, so a process that is killed leaves no half line. */
const atomicBytes = 4096
const newline = 0x0a

/** The end of the most whole lines that fit in one atomic write, or of one longer line. */
const pieceEnd = (bytes: Buffer, from: number): number => {
  if (bytes.length - from <= atomicBytes) return bytes.length
  const end = bytes.lastIndexOf(newline, from + atomicBytes - 1) + 1
  return end > from ? end : bytes.indexOf(newline, from) + 1 || bytes.length
}

const toStop = (error: NodeJS.ErrnoException): Stop =>
  error.code === "EPIPE" || error.code === "ECONNRESET"
    ? stopBy("SIGPIPE")
    : new Stop({ code: ExitCode.unreachable, message: `Standard output cannot be written: ${error.message}` })

/** Succeeds once the operating system has taken all of the text. Until then a slow reader holds the caller up. */
export const writeLines = (stream: Writable, text: string): Effect.Effect<void, Stop> =>
  Effect.async<void, Stop>((resume) => {
    const bytes = Buffer.from(text)
    let written = 0
    const next = (error?: Error | null): void => {
      if (error) return resume(Effect.fail(toStop(error)))
      if (written === bytes.length) return resume(Effect.void)
      stream.write(bytes.subarray(written, written = pieceEnd(bytes, written)), next)
    }
    next()
    return Effect.sync(() => void (written = bytes.length))
  })
