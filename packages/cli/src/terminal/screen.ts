/**
 * All output goes through here. On a terminal, status lines and a prompt stay below the lines that scroll.
 * Anywhere else there are only lines, and no escape codes.
 */
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import { createInterface, type Interface } from "node:readline"
import { isatty } from "node:tty"
import type { Stop } from "../Stop.js"
import { oneLine } from "./text.js"
import { writeLines } from "./write.js"

// Standard input is opened only for a prompt. Opening it makes it non-blocking for every process that shares it.
const { stderr, stdout } = process
const redrawMillis = 50

/** A terminal that does not wrap cuts a long line, so each status takes one row whatever its characters' widths. */
const unwrapped = (lines: ReadonlyArray<string>): string => `\x1b[?7l${lines.join("\n")}\n\x1b[?7h`

class Screen {
  /** Whether standard output is a terminal that can redraw. */
  readonly isLive: boolean = stdout.isTTY === true && process.env.TERM !== "dumb"

  private readonly statuses = new Map<string, string>()
  private readonly printing = Effect.unsafeMakeSemaphore(1)
  private drawnRows = 0
  private redrawTimer: NodeJS.Timeout | undefined
  private prompt: Interface | undefined

  constructor() {
    // A failed write reports to its callback. The event alone would crash the process.
    stdout.on("error", constVoid)
    stderr.on("error", constVoid)
  }

  /** Whether a person can be asked. */
  get canAsk(): boolean {
    return this.isLive && isatty(0)
  }

  /** Writes whole lines, which the caller has made safe, to standard output. It ends when they are written. */
  print(lines: string): Effect.Effect<void, Stop> {
    if (lines === "") return Effect.void
    return this.printing.withPermits(1)(
      this.isLive
        ? Effect.acquireUseRelease(
          Effect.sync(() => this.erase()),
          () => writeLines(stdout, lines),
          () => Effect.sync(() => this.draw())
        )
        : writeLines(stdout, lines)
    )
  }

  /** Writes any text as one safe line to standard error. */
  note(text: string): void {
    this.erase()
    stderr.write(`${oneLine(text)}\n`)
    this.draw()
  }

  /** {@link note}, for the cause of an exit code. */
  complain(cause: string): void {
    this.note(`taskbridge: ${cause}`)
  }

  /** Sets or removes the status line under `key`. Only for a live screen. */
  setStatus(key: string, text: string | undefined): void {
    if (text === undefined) {
      if (this.statuses.delete(key)) this.redraw()
    } else {
      this.statuses.set(key, oneLine(text))
      this.redrawTimer ??= setTimeout(() => this.redraw(), redrawMillis).unref()
    }
  }

  /** Reads one line, or gives `undefined` at Ctrl-D. Ask one question at a time. */
  ask(question: string): Effect.Effect<string | undefined> {
    const open = Effect.sync(() => {
      this.erase()
      const prompt = this.prompt = createInterface({ input: process.stdin, output: stdout, prompt: oneLine(question) })
      // While it reads, the terminal makes no signal of Ctrl-C.
      prompt.on("SIGINT", () => process.emit("SIGINT", "SIGINT"))
      this.draw()
      return prompt
    })
    const read = (prompt: Interface) =>
      Effect.async<string | undefined>((resume) => {
        prompt.once("close", () => resume(Effect.succeed(undefined)))
        prompt.once("line", (line) => {
          this.drawnRows += Math.floor((prompt.getPrompt().length + line.length) / (stdout.columns || 80)) + 1
          resume(Effect.succeed(line))
        })
      })
    const close = (prompt: Interface) =>
      Effect.sync(() => {
        this.erase()
        this.prompt = undefined
        prompt.close()
        this.draw()
      })
    return Effect.acquireUseRelease(open, read, close)
  }

  private redraw(): void {
    clearTimeout(this.redrawTimer)
    this.redrawTimer = undefined
    this.draw()
  }

  private promptRows(): number {
    return this.prompt?.getCursorPos().rows ?? 0
  }

  private erase(): void {
    // The first row is cleared by itself, because tmux copies a screen that is cleared from the top to its history.
    if (this.drawnRows > 0) stdout.write(`\r\x1b[${this.drawnRows + this.promptRows()}A\x1b[K\x1b[B\x1b[J\x1b[A`)
    this.drawnRows = 0
  }

  private draw(): void {
    this.erase()
    const all = [...this.statuses.values()]
    // Rows that have scrolled off the top could not be erased.
    const room = Math.max(1, (stdout.rows || 24) - 4)
    const shown = all.length <= room ? all : [...all.slice(0, room), `and ${all.length - room} more`]
    if (shown.length === 0 && this.prompt === undefined) return
    stdout.write(unwrapped(shown))
    this.drawnRows = Math.max(1, shown.length)
    // readline would first go up by the rows that it remembers drawing, and those are erased already.
    if (this.prompt !== undefined) Object.assign(this.prompt, { prevRows: 0 }).prompt(true)
  }
}

/** The process has one screen. */
export const screen: Screen = new Screen()
