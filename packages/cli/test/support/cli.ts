import { spawn } from "node:child_process"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { fileURLToPath } from "node:url"
import { afterAll } from "vitest"

/** The link that npm made, as users run it. */
export const bin = fileURLToPath(new URL("../../../../node_modules/.bin/taskbridge", import.meta.url))

const cleanups: Array<() => void> = []
afterAll(() => cleanups.forEach((cleanup) => cleanup()))

/** A folder that goes with the test file. */
export const newFolder = () => {
  const path = mkdtempSync(join(tmpdir(), "taskbridge-cli-"))
  cleanups.push(() => rmSync(path, { recursive: true, force: true }))
  return path
}

/** Starts the built command, with none of the surrounding environment but PATH. */
export const launch = (args: Array<string>, env: Record<string, string> = {}) => {
  const child = spawn(bin, args, { env: { PATH: process.env.PATH, ...env } })
  cleanups.unshift(() => child.kill("SIGKILL"))
  const seen = { stdout: "", stderr: "", code: undefined as number | string | undefined }
  child.stdout.setEncoding("utf8").on("data", (text) => seen.stdout += text)
  child.stderr.setEncoding("utf8").on("data", (text) => seen.stderr += text)
  const ended = new Promise<typeof seen>((resolve) =>
    child.on("close", (code, signal) => resolve(Object.assign(seen, { code: signal ?? code })))
  )
  /** Waits until either output matches, and gives the match. */
  const until = async (pattern: RegExp) => {
    for (;;) {
      const match = pattern.exec(seen.stdout) ?? pattern.exec(seen.stderr)
      if (match) return match
      if (seen.code !== undefined) throw new Error(`Ended with ${seen.code} before ${pattern}: ${seen.stderr}`)
      await sleep(10)
    }
  }
  return { child, ended, until }
}

/** Runs the command to its end. */
export const taskbridge = (args: Array<string>, env?: Record<string, string>) => launch(args, env).ended

/** Parses output that must be whole lines of JSON and nothing else. */
export const envelopes = (stdout: string) => {
  const lines = stdout.split("\n")
  if (lines.pop() !== "") throw new Error("The last line is not whole.")
  return lines.map((line) => JSON.parse(line))
}
