import { chownSync, existsSync, readdirSync } from "node:fs"
import { join } from "node:path"
import { type Child, spawnChild } from "./child.js"
import { temporaryFolder } from "./folder.js"
import { freePort } from "./port.js"

/** A Postgres of the test's own. Its superuser is `postgres`, and needs no password. */
export interface Postgres {
  readonly url: string
  readonly port: number
  /** Where its files are. */
  readonly folder: string
  /** Ends it with no checkpoint, so that its next start is a recovery from a crash. */
  readonly kill: () => Promise<void>
  /** Starts it again after `kill`, on the same port and files. */
  readonly start: () => Promise<void>
  /** Ends it and removes its files. */
  readonly stop: () => Promise<void>
}

/** Postgres and PgBouncer refuse to run as root, so root runs them as `nobody`. */
const uid = process.getuid?.() === 0 ? 65534 : undefined

/** Starts a program in a folder that it may write to. */
export const spawnUnprivileged = (program: string, args: ReadonlyArray<string>, folder: string): Child => {
  if (uid !== undefined) chownSync(folder, uid, uid)
  return spawnChild(program, args, { cwd: folder, ...uid === undefined ? {} : { uid } })
}

/** Debian keeps them off the PATH, in a folder for each version. */
const programOf = (name: string): string => {
  const parent = "/usr/lib/postgresql"
  if (!existsSync(parent)) throw new Error("Postgres is not installed. .ci/run names the Debian packages.")
  return join(parent, String(Math.max(...readdirSync(parent).map(Number))), "bin", name)
}

/** Starts Postgres on a free loopback port. It does not wait for the disk unless `durable` is set. */
export const startPostgres = async (options: {
  readonly durable?: boolean
  /** Makes it a standby of this one. */
  readonly primary?: Postgres
  readonly settings?: Readonly<Record<string, string | number>>
} = {}): Promise<Postgres> => {
  const port = await freePort()
  const folder = temporaryFolder("postgres")
  const [maker, ...makerArgs] = options.primary === undefined
    ? ["initdb", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C"]
    : ["pg_basebackup", `--dbname=${options.primary.url}`, "--write-recovery-conf", "--checkpoint=fast"]
  const making = spawnUnprivileged(programOf(maker!), [...makerArgs, "--no-sync", "-D", folder.path], folder.path)
  if (await making.exited !== 0) throw new Error(making.output())

  const settings = {
    port,
    listen_addresses: "127.0.0.1",
    unix_socket_directories: "",
    max_connections: 300,
    fsync: options.durable ? "on" : "off",
    ...options.settings
  }
  const args = ["-D", folder.path, ...Object.entries(settings).map(([name, value]) => `--${name}=${value}`)]
  let child: Child
  const start = (): Promise<void> => {
    child = spawnUnprivileged(programOf("postgres"), args, folder.path)
    return child.until("Postgres is ready", () => child.output().includes("is ready to accept"))
  }
  const kill = (): Promise<void> => child.stop("SIGQUIT")
  await start()
  const url = `postgres://postgres@127.0.0.1:${port}/postgres`
  return { url, port, folder: folder.path, start, kill, stop: () => kill().then(folder.remove) }
}
