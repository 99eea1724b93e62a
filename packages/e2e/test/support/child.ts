import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process"
import { waitUntil } from "./wait.js"

/** A running program. */
export interface Child {
  readonly process: ChildProcessWithoutNullStreams
  /** The exit code, or the name of the signal that ended it. Settles once all output is read. */
  readonly exited: Promise<number | string>
  /** The last 1 MiB of standard output and error, as they came. */
  readonly output: () => string
  /** Waits for a condition, and fails with the program's output if the program ends first. */
  readonly until: (what: string, condition: () => boolean | Promise<boolean>) => Promise<void>
  /** Signals this process and waits for its end. One that stays for 5 s is killed. */
  readonly stop: (signal?: NodeJS.Signals) => Promise<void>
}

const running = new Set<ChildProcessWithoutNullStreams>()
process.once("exit", () => running.forEach((child) => child.kill()))

/** Starts a program. Of the surrounding environment it gets only PATH, HOME and the locale. */
export const spawnChild = (
  program: string,
  args: ReadonlyArray<string>,
  options: { readonly cwd?: string, readonly env?: Readonly<Record<string, string>>, readonly uid?: number } = {}
): Child => {
  const { HOME, LANG, PATH } = process.env
  const child = spawn(program, args, { ...options, env: { HOME, LANG, PATH, ...options.env } })
  running.add(child)

  let output = ""
  const keep = (text: string): void => {
    output += text
    if (output.length > 2 ** 21) output = output.slice(-(2 ** 20))
  }
  child.stdout.setEncoding("utf8").on("data", keep)
  child.stderr.setEncoding("utf8").on("data", keep)
  child.on("error", (error) => keep(String(error)))
  child.stdin.on("error", (error) => keep(String(error)))

  const exited = new Promise<number | string>((resolve) =>
    child.once("close", (code, signal) => {
      running.delete(child)
      resolve(signal ?? code ?? -1)
    })
  )

  const stop = async (signal: NodeJS.Signals = "SIGTERM"): Promise<void> => {
    child.kill(signal)
    const timer = setTimeout(() => child.kill("SIGKILL"), 5000)
    await exited
    clearTimeout(timer)
  }

  const until: Child["until"] = (what, condition) =>
    waitUntil(what, async () => {
      const ended = !running.has(child)
      if (await condition()) return true
      if (ended) throw new Error(`${program} ended with ${await exited} before ${what}`)
      return false
    }).catch((cause: Error) => {
      throw new Error(`${cause.message}\n${output.slice(-8000)}`, { cause })
    })

  return { process: child, exited, output: () => output, until, stop }
}
