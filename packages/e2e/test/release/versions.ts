// The release, built from git history, and the same programs run on it and on this checkout.
import { cpSync, mkdirSync, mkdtempSync, rmSync } from "node:fs"
import { join } from "node:path"
import { createInterface } from "node:readline"
import { fileURLToPath } from "node:url"
import { installed } from "../support/cache.js"
import { type Child, spawnChild } from "../support/child.js"
import { root } from "../support/folder.js"
import { findProgram, runProgram } from "../support/program.js"

const here = fileURLToPath(new URL(".", import.meta.url))

const commit = "47bfb33"

/** Unpacks the release's files, or some of them, into a folder. */
export const checkOut = async (folder: string, paths: ReadonlyArray<string> = []): Promise<void> => {
  const archive = join(folder, "release.tar")
  await runProgram(findProgram("git"), ["-C", root, "archive", "-o", archive, commit, ...paths]).catch((cause) => {
    throw new Error(`The release ${commit} cannot be read. In a shallow clone, run: git fetch --unshallow`, { cause })
  })
  await runProgram(findProgram("tar"), ["-xf", archive, "-C", folder])
  rmSync(archive)
}

const buildRelease = (): Promise<string> =>
  installed(`release-${commit}`, fileURLToPath(import.meta.url), async (folder) => {
    await checkOut(folder)
    const flags = ["--include=dev", "--ignore-scripts", "--prefer-offline"]
    await runProgram(findProgram("npm"), ["ci", "--prefix", folder, ...flags])
    await runProgram(process.execPath, [join(folder, ".config/setup.mjs")])
  })

/** A running `programs/server.mjs`. */
export interface Node extends Child {
  readonly url: string
}

/** One version of the packages. */
export interface Version {
  readonly folder: string
  /** Calls a function of `programs/client.mjs`. It makes a new client each time, as a restarted app would. */
  readonly call: (name: string, options: object) => Promise<never>
  /** Starts a server, which signs its events with `name`. */
  readonly serve: (options: { name: string, redis?: string, concurrency?: number }) => Promise<Node>
  readonly stop: () => Promise<void>
}

const open = (folder: string): Version => {
  // A program gets the packages of the checkout that it lies in.
  mkdirSync(join(folder, ".cache"), { recursive: true })
  const programs = mkdtempSync(join(folder, ".cache/programs-"))
  cpSync(join(here, "programs"), programs, { recursive: true })

  const client = spawnChild(process.execPath, [join(programs, "client.mjs")])
  const children = [client]
  const calls: Array<(answer: { error?: string, value: never }) => void> = []
  createInterface(client.process.stdout).on("line", (line) => {
    if (!line.startsWith("{\"call\":")) return
    const answer = JSON.parse(line)
    calls[answer.call](answer)
  })

  return {
    folder,
    call: (name, options) =>
      new Promise((resolve, reject) => {
        client.process.stdin.write(`${JSON.stringify({ call: calls.length, name, options })}\n`)
        calls.push(({ error, value }) => error === undefined ? resolve(value) : reject(new Error(error)))
        void client.exited.then(() => reject(new Error(`The client ended: ${client.output().slice(-4000)}`)))
      }),
    serve: async (options) => {
      const child = spawnChild(process.execPath, [join(programs, "server.mjs"), JSON.stringify(options)])
      children.push(child)
      const url = () => /listening (\S+)\n/.exec(child.output())?.[1]
      await child.until("the server listens", () => url() !== undefined)
      return { ...child, url: url() }
    },
    stop: async () => {
      await Promise.all(children.map((child) => child.stop("SIGKILL")))
      rmSync(programs, { recursive: true, force: true })
    }
  }
}

export const openVersions = async (): Promise<{ release: Version, today: Version }> => ({
  release: open(await buildRelease()),
  today: open(root)
})
