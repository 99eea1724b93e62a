import { readdirSync } from "node:fs"
import { delimiter, join } from "node:path"
import { createInterface } from "node:readline"
import { installed } from "../support/cache.js"
import { spawnChild } from "../support/child.js"
import { root } from "../support/folder.js"
import { findProgram, runProgram } from "../support/program.js"

const sources = join(root, "packages/e2e/okhttp")

/** One request or link that OkHttp makes. */
export interface Exchange {
  /** The body, the SSE data or the text frames so far. */
  readonly texts: ReadonlyArray<string>
  /** The HTTP status, the WebSocket's close code, or 0 for an SSE stream that ended cleanly. */
  readonly end: Promise<number>
}

/** OkHttp on a JVM. `Relay.java` has the verbs and their arguments. */
export interface Relay {
  readonly send: (verb: string, url: string, token: string, ...args: ReadonlyArray<string>) => Exchange
  readonly stop: () => Promise<void>
}

/** Starts the JVM, after fetching OkHttp if it is missing. */
export const startRelay = async (): Promise<Relay> => {
  const pom = join(sources, "pom.xml")
  const repository = await installed(
    "okhttp",
    pom,
    (folder) => runProgram(findProgram("mvn"), ["-B", "-q", "-f", pom, `-Dmaven.repo.local=${folder}`, "validate"])
  )
  const jars = readdirSync(repository, { recursive: true, encoding: "utf8" })
    .filter((path) => path.endsWith(".jar"))
    .map((path) => join(repository, path))
  const args = ["-XX:TieredStopAtLevel=1", "-cp", jars.join(delimiter), join(sources, "Relay.java")]
  const child = spawnChild(findProgram("java"), args)

  const listeners: Array<(kind: string, text: string) => void> = []
  createInterface(child.process.stdout).on("line", (line) => {
    const [id, kind, text] = line.split(" ")
    listeners[Number(id)]?.(kind, Buffer.from(text, "base64").toString())
  })

  return {
    send: (...words) => {
      const texts: Array<string> = []
      const line = [String(listeners.length), ...words].map((word) => Buffer.from(word).toString("base64")).join(" ")
      const end = new Promise<number>((resolve, reject) => {
        listeners.push((kind, text) => {
          if (kind === "text") texts.push(text)
          else if (kind === "failed") reject(new Error(`OkHttp failed: ${text}`))
          else resolve(Number(text))
        })
        void child.exited.then(() => reject(new Error(`The JVM ended: ${child.output().slice(-4000)}`)))
      })
      child.process.stdin.write(`${line}\n`)
      return { texts, end }
    },
    stop: child.stop
  }
}
