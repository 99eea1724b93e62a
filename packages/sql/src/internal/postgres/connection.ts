/** One connection. Statements are sent without waiting for those before them, and those of one tick share a write. */
import * as Redacted from "effect/Redacted"
import { createHash } from "node:crypto"
import type { Socket } from "node:net"
import pg from "pg"
import type { Address } from "./address.js"

export type Rows = ReadonlyArray<object>

export interface Connection {
  readonly client: pg.Client
  /** Whether a pooler is in between, so that each transaction may meet another session. */
  readonly pooled: boolean
  /** Whether the server took writes when the connection was made. */
  readonly writable: boolean
  /** Text with no parameters may hold several statements. */
  readonly send: (text: string, parameters?: ReadonlyArray<unknown>) => Promise<Rows>
  readonly isOpen: () => boolean
  /** Closes it once it has its answers. */
  readonly retire: () => void
  readonly destroy: (why: Error) => void
}

export interface Settings {
  readonly address: Address
  /** For how many milliseconds Postgres may owe an answer and send nothing. */
  readonly patience: number
  /** Settings for the plans that it keeps. Behind a pooler it keeps none, and sets nothing. */
  readonly session?: Readonly<Record<string, string>> | undefined
  readonly onSilence: (why: Error) => void
}

const connectTimeout = 5000

/** Counting ticks, and not time, keeps a stall of this process from being blamed on Postgres. */
const ticksPerPatience = 5

/** Postgres says nothing while it receives a statement, so a large one gets the time that it takes at 2 Mbit/s. */
const timeToSend = (bytes: number): number => bytes / 250

/** The driver's own table is global, so the host app may have changed it. */
const parsers = new Map<number, (text: string) => unknown>([
  [pg.types.builtins.BOOL, (text) => text === "t"],
  [pg.types.builtins.BYTEA, pg.types.getTypeParser(pg.types.builtins.BYTEA)],
  [pg.types.builtins.INT2, Number],
  [pg.types.builtins.INT4, Number],
  [pg.types.builtins.INT8, Number],
  [pg.types.builtins.NUMERIC, Number]
])
const types = { getTypeParser: (type: number) => parsers.get(type) ?? String } as pg.CustomTypesConfig

const names = new Map<string, string>()
const nameOf = (text: string): string =>
  names.get(text) ?? names.set(text, createHash("sha256").update(text).digest("base64url")).get(text)!

/** Rejects unless it leads to a primary within five seconds. */
export const connect = async (settings: Settings, signal: AbortSignal): Promise<Connection> => {
  const { address, onSilence, patience, session = {} } = settings
  const client = new pg.Client({
    connectionString: Redacted.value(address.url),
    connectionTimeoutMillis: connectTimeout,
    fallback_application_name: "taskbridge",
    keepAlive: true,
    pipeline: true,
    types
  } as pg.ClientConfig)
  const socket = (): Socket => client.connection.stream as Socket
  let open = true
  let pooled = true
  let writable: boolean
  let owed = 0
  /** The bytes that had been sent when nothing was owed, and those that had come at the last tick. */
  let [written, read] = [0, 0]
  let silentTicks = 0

  const destroy = (why: Error): void => {
    open = false
    socket().destroy(why)
  }
  const tick = Math.min(patience / ticksPerPatience, 1000)
  const watchdog = setInterval(() => {
    const { bytesRead, bytesWritten } = socket()
    silentTicks = owed === 0 || bytesRead !== read ? 0 : silentTicks + 1
    read = bytesRead
    if (silentTicks * tick < patience + timeToSend(bytesWritten - written)) return
    const why = new Error(`no answer for ${Math.round(silentTicks * tick)} ms`)
    destroy(why)
    onSilence(why)
  }, tick).unref()
  const abort = (): void => destroy(new Error("the backend is closed"))
  signal.addEventListener("abort", abort)
  const release = (): void => {
    open = false
    clearInterval(watchdog)
    signal.removeEventListener("abort", abort)
  }
  client.on("error", destroy).on("end", release)
  // The driver never comes to listen to a socket that refuses its port at once.
  socket().on("error", release)

  const uncork = (): void => socket().uncork()
  const send: Connection["send"] = (text, parameters) =>
    new Promise((resolve, reject) => {
      if (owed++ === 0) written = socket().bytesWritten
      if (socket().writableCorked === 0) {
        socket().cork()
        process.nextTick(uncork)
      }
      const name = pooled || parameters === undefined ? undefined : nameOf(text)
      client.query({ text, name, values: parameters as Array<unknown> } as pg.QueryConfig, (error, result) => {
        owed--
        if (error) reject(error)
        else resolve(result.rows)
      })
    })

  try {
    await client.connect()
    const [server] = await send(`SELECT pg_backend_pid() AS pid, pg_is_in_recovery() AS standby,
      current_setting('transaction_read_only') = 'off' AS writes`)
    const { pid, standby, writes } = server as { pid: number, standby: boolean, writes: boolean }
    writable = writes
    if (standby) throw new Error("it is a standby. Give the address of the primary")
    // A pooler makes up the process id with which it greets a client.
    pooled = pid !== (client as { processID?: number }).processID
    if (!pooled) await Promise.all(Object.entries(session).map(([name, value]) => send(`SET ${name} = ${value}`)))
  } catch (error) {
    destroy(error as Error)
    throw error
  }
  const retire = (): void => {
    if (!open) return
    open = false
    void client.end()
    // A peer that has gone silent never confirms the end.
    socket().once("finish", () => socket().destroy())
  }
  return { client, pooled, writable, send, isOpen: () => open, retire, destroy }
}
