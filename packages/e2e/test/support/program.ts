import { execFile } from "node:child_process"
import { accessSync, constants } from "node:fs"
import { delimiter, join } from "node:path"
import { promisify } from "node:util"

const isExecutable = (path: string): boolean => {
  try {
    accessSync(path, constants.X_OK)
    return true
  } catch {
    return false
  }
}

/** The full path of a program. Also looks in `/usr/sbin`, which Debian leaves off an ordinary user's PATH. */
export const findProgram = (name: string): string => {
  const folders = [...(process.env.PATH ?? "").split(delimiter).filter(Boolean), "/usr/sbin"]
  const found = folders.map((folder) => join(folder, name)).find(isExecutable)
  if (found === undefined) throw new Error(`${name} is not on PATH. Install it; .ci/run names the Debian packages.`)
  return found
}

/** Runs a program to its end and gives its standard output. A failure carries all that the program printed. */
export const runProgram = async (program: string, args: ReadonlyArray<string>): Promise<string> => {
  try {
    return (await promisify(execFile)(program, args, { maxBuffer: 64 * 1024 * 1024 })).stdout
  } catch (cause) {
    throw new Error(`${(cause as Error).message}\n${(cause as { stdout?: string }).stdout ?? ""}`, { cause })
  }
}
