import { join } from "node:path"
import { installed } from "./cache.js"
import { type Child, spawnChild } from "./child.js"
import { root } from "./folder.js"
import { freePort, isListening } from "./port.js"
import { findProgram, runProgram } from "./program.js"
import { startRedis } from "./redis.js"

const sources = join(root, "packages/e2e/fastapi")

/** The published backend in the host app of `packages/e2e/fastapi`, on a Redis of its own. */
export interface FastApi {
  readonly url: string
  readonly port: number
  readonly redisPort: number
  /** The id of the Python process that now serves. */
  readonly pid: () => number | undefined
  /** Kills the Python process with SIGKILL and starts another on the same port and Redis. */
  readonly restart: () => Promise<void>
  readonly stop: () => Promise<void>
}

const python = async (): Promise<string> => {
  const requirements = join(sources, "requirements.txt")
  const environment = await installed("fastapi", requirements, async (folder) => {
    await runProgram(findProgram("python3"), ["-m", "venv", folder])
    await runProgram(join(folder, "bin/pip"), ["install", "--quiet", "--no-deps", "--requirement", requirements])
  })
  return join(environment, "bin/python")
}

/**
 * Starts it, after making its virtual environment if that is missing. `keepAllEvents` turns its trimming off, and
 * `defaultTimeout` leaves redis-py's socket timeout on, as the backend's own example does.
 */
export const startFastApi = async (
  options: { readonly keepAllEvents?: boolean, readonly defaultTimeout?: boolean } = {}
): Promise<FastApi> => {
  const program = await python()
  const redis = await startRedis()
  const port = await freePort()
  const args = [join(sources, "host.py"), "--port", String(port), "--redis", redis.url]
  if (options.keepAllEvents) args.push("--keep-all-events")
  if (options.defaultTimeout) args.push("--default-timeout")

  let child: Child
  const start = (): Promise<void> => {
    child = spawnChild(program, args)
    return child.until("the backend listens", () => isListening(port))
  }
  await start()
  return {
    url: `http://127.0.0.1:${port}`,
    port,
    redisPort: redis.port,
    pid: () => child.process.pid,
    restart: () => child.stop("SIGKILL").then(start),
    stop: () => child.stop("SIGKILL").then(redis.stop)
  }
}
