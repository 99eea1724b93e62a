/** The observing process: the real `taskbridge watch --json`. */
import type { Wire } from "@effect-taskbridge/protocol"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { spawn } from "node:child_process"
import { createInterface } from "node:readline"
import { fileURLToPath } from "node:url"

const taskbridge = fileURLToPath(new URL("../../packages/cli/bin/taskbridge.js", import.meta.url))

/** A running observer. */
export interface Observer {
  readonly pid: number | undefined
  /** What it has printed so far. */
  readonly events: ReadonlyArray<Wire.Envelope>
  /** Waits for an event, and fails if the process ends first. */
  readonly until: (wanted: (event: Wire.Envelope) => boolean) => Effect.Effect<Wire.Envelope, string>
  /** Its exit code or signal, once all of its output is read. */
  readonly exited: Effect.Effect<number | string>
  readonly kill: Effect.Effect<void>
}

/** What to watch, and who hears of it. */
export interface Options {
  readonly args: ReadonlyArray<string>
  readonly onEvent: (event: Wire.Envelope) => void
  /** Gets each line of standard error. */
  readonly onNote: (line: string) => void
}

const launch = ({ args, onEvent, onNote }: Options): Observer => {
  const child = spawn(process.execPath, [taskbridge, "watch", "--json", ...args], {
    env: { ...process.env, TASKBRIDGE_TOKEN: "" },
    stdio: ["ignore", "pipe", "pipe"]
  })
  const events: Array<Wire.Envelope> = []
  createInterface(child.stderr).on("line", onNote)
  createInterface(child.stdout).on("line", (line) => {
    const event = JSON.parse(line) as Wire.Envelope
    events.push(event)
    onEvent(event)
  })
  let ending: number | string | undefined
  const closed = new Promise<number | string>((resolve) =>
    child.on("close", (code, signal) => resolve(ending = signal ?? code ?? -1))
  )
  const until: Observer["until"] = (wanted) =>
    Effect.suspend(() => {
      const found = events.find(wanted)
      if (found !== undefined) return Effect.succeed(found)
      return ending === undefined ? Effect.delay(until(wanted), 10) : Effect.fail(`The observer ended with ${ending}.`)
    })
  const exited = Effect.promise(() => closed)
  const kill = Effect.andThen(Effect.sync(() => child.kill("SIGKILL")), Effect.asVoid(exited))
  return { pid: child.pid, events, until, exited, kill }
}

/** Starts an observer, which lives no longer than the scope. */
export const startObserver = (options: Options): Effect.Effect<Observer, never, Scope.Scope> =>
  Effect.acquireRelease(Effect.sync(() => launch(options)), (observer) => observer.kill)
