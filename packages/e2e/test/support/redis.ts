import { type Child, spawnChild } from "./child.js"
import { temporaryFolder } from "./folder.js"
import { freePort } from "./port.js"
import { findProgram } from "./program.js"

/** A `redis-server` of the test's own. */
export interface Redis {
  readonly url: string
  readonly port: number
  /** Where its files are. */
  readonly folder: string
  /** Ends the process with SIGKILL and keeps its files. */
  readonly kill: () => Promise<void>
  /** Starts it again after `kill`, on the same port and files. */
  readonly start: () => Promise<void>
  /** Ends it and removes its files. */
  readonly stop: () => Promise<void>
}

/** Starts Redis on a free loopback port. It writes nothing to disk unless `durable` asks for `appendfsync always`. */
export const startRedis = async (options: {
  readonly durable?: boolean
  /** More arguments for `redis-server`. */
  readonly args?: ReadonlyArray<string>
} = {}): Promise<Redis> => {
  const program = findProgram("redis-server")
  const port = await freePort()
  const folder = temporaryFolder("redis")
  const args = ["--bind", "127.0.0.1", "--port", String(port), "--dir", folder.path, "--save", ""]
  if (options.durable) args.push("--appendonly", "yes", "--appendfsync", "always")
  args.push(...options.args ?? [])

  let child: Child
  const start = (): Promise<void> => {
    child = spawnChild(program, args)
    return child.until("Redis is ready", () => child.output().includes("Ready to accept connections"))
  }
  const kill = (): Promise<void> => child.stop("SIGKILL")
  await start()
  const url = `redis://127.0.0.1:${port}`
  return { url, port, folder: folder.path, start, kill, stop: () => kill().then(folder.remove) }
}
