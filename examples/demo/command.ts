/** The real `taskbridge` command, in a process that can be killed. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { spawn } from "node:child_process"
import { createInterface } from "node:readline"
import { fileURLToPath } from "node:url"

const taskbridge = fileURLToPath(new URL("../../packages/cli/bin/taskbridge.js", import.meta.url))

/** A running command. */
export interface Command<Line> {
  readonly pid: number | undefined
  /** What it has printed so far. */
  readonly lines: ReadonlyArray<Line>
  /** Waits for a line, and fails if the process ends first. */
  readonly until: (wanted: (line: Line) => boolean) => Effect.Effect<Line, string>
  /** Its exit code or signal, once all of its output is read. */
  readonly exited: Effect.Effect<number | string>
  readonly kill: Effect.Effect<void>
}

/** What to run, and who hears of it. */
export interface Options<Line> {
  readonly args: ReadonlyArray<string>
  readonly nodeArgs?: ReadonlyArray<string>
  /** Gets each line of standard output. */
  readonly read: (line: string) => Line
  /** Gets each line of standard error. */
  readonly onNote: (line: string) => void
}

const launch = <Line>({ args, nodeArgs = [], onNote, read }: Options<Line>): Command<Line> => {
  const child = spawn(process.execPath, [...nodeArgs, taskbridge, ...args], {
    env: { ...process.env, TASKBRIDGE_TOKEN: "" },
    stdio: ["ignore", "pipe", "pipe"]
  })
  const lines: Array<Line> = []
  createInterface(child.stderr).on("line", onNote)
  createInterface(child.stdout).on("line", (line) => lines.push(read(line)))
  let ending: number | string | undefined
  const closed = new Promise<number | string>((resolve) =>
    child.on("close", (code, signal) => resolve(ending = signal ?? code ?? -1))
  )
  const until: Command<Line>["until"] = (wanted) =>
    Effect.suspend(() => {
      const found = lines.find(wanted)
      if (found !== undefined) return Effect.succeed(found)
      return ending === undefined ? Effect.delay(until(wanted), 10) : Effect.fail(`${args[0]} ended with ${ending}.`)
    })
  const exited = Effect.promise(() => closed)
  const kill = Effect.andThen(Effect.sync(() => child.kill("SIGKILL")), Effect.asVoid(exited))
  return { pid: child.pid, lines, until, exited, kill }
}

/** Starts the command, which lives no longer than the scope. */
export const startCommand = <Line>(options: Options<Line>): Effect.Effect<Command<Line>, never, Scope.Scope> =>
  Effect.acquireRelease(Effect.sync(() => launch(options)), (command) => command.kill)
