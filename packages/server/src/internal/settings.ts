/** A server's options, checked, with defaults filled in and durations in milliseconds. */
import { Paths } from "@effect-taskbridge/protocol"
import * as Duration from "effect/Duration"
import * as Limits from "../Limits.js"
import type { Task } from "../Task.js"

/** What a server runs, and how. Only `tasks` is needed. */
export interface Options<T extends Task<unknown> = Task> {
  readonly tasks: ReadonlyArray<T>
  /** `Paths.standard` by default. */
  readonly paths?: Paths.Paths | undefined
  /** The web origins that may call, such as `"https://app.example"`, besides the server's own. `"*"` allows all. */
  readonly origins?: ReadonlyArray<string> | undefined
  readonly limits?: Partial<Limits.Limits> | undefined
  /** How long events are kept after their task ends. 24 hours by default. */
  readonly retention?: Duration.DurationInput | undefined
  /** How long after that the task still answers 410 and its request id is still known. 7 days by default. */
  readonly tombstoneRetention?: Duration.DurationInput | undefined
  /** The time between heartbeats on WebSocket and SSE. 15 seconds by default. */
  readonly heartbeat?: Duration.DurationInput | undefined
  /** How long a WebSocket may stay without subscribing. 10 seconds by default. */
  readonly subscribeTimeout?: Duration.DurationInput | undefined
  /** How long running tasks get to finish at a shutdown. 5 seconds by default. */
  readonly shutdownGrace?: Duration.DurationInput | undefined
  /** How long a durable task waits in memory before it is parked. 500 ms by default. */
  readonly parkAfter?: Duration.DurationInput | undefined
  /** False leaves out `/health` and `/ready`, for a host that has its own. */
  readonly probes?: boolean | undefined
}

export interface Settings {
  /** Their services are in the context that the server was made in. */
  readonly types: ReadonlyMap<string, Task>
  readonly paths: Paths.Paths
  readonly origins: ReadonlySet<string>
  readonly limits: Required<Limits.Limits>
  readonly keep: { readonly events: number, readonly record: number }
  readonly heartbeat: number
  readonly subscribeTimeout: number
  readonly shutdownGrace: number
  readonly parkAfter: number
  readonly probes: boolean
}

const century = 100 * 365 * 24 * 3600 * 1000

const millis = (name: string, input: Duration.DurationInput, least: number): number => {
  const value = Math.ceil(Duration.toMillis(input))
  if (value < least) throw new RangeError(`${name} must be at least ${least} ms.`)
  return Math.min(value, century)
}

const toOrigin = (text: string): string => {
  if (text === "*") return text
  if (!/^[a-z][a-z0-9+.-]*:\/\/[^/*]+\/?$/i.test(text) || !URL.canParse(text)) {
    throw new TypeError(`${JSON.stringify(text)} is not an origin. Write it like "https://app.example".`)
  }
  const { host, protocol } = new URL(text)
  return `${protocol}//${host}`
}

/** Throws on an option that makes no sense, so that a server never starts with one. */
export const resolveSettings = (options: Options<Task<unknown>>): Settings => {
  const types = new Map<string, Task>()
  for (const task of options.tasks) {
    if (types.has(task.type)) throw new TypeError(`Two tasks have the type "${task.type}".`)
    types.set(task.type, task as Task)
  }
  const limits = { ...Limits.defaults }
  for (const [name, value] of Object.entries(options.limits ?? {})) {
    if (!(name in limits)) throw new TypeError(`There is no limit named "${name}".`)
    if (value === undefined) continue
    const least = name === "files" || name === "retryBytes" ? 0 : 1
    if (!(value >= least)) throw new RangeError(`The limit ${name} must be at least ${least}.`)
    const most = name === "storedBytesPerOwner" || name === "uploadBytes" ? Number.MAX_SAFE_INTEGER : 2 ** 31 - 1
    limits[name as keyof Limits.Limits] = Math.min(Math.floor(value), most)
  }
  const events = millis("retention", options.retention ?? "24 hours", 1)
  return {
    types,
    paths: options.paths ?? Paths.standard,
    origins: new Set(options.origins?.map(toOrigin)),
    limits,
    keep: { events, record: events + millis("tombstoneRetention", options.tombstoneRetention ?? "7 days", 0) },
    heartbeat: millis("heartbeat", options.heartbeat ?? "15 seconds", 1),
    subscribeTimeout: millis("subscribeTimeout", options.subscribeTimeout ?? "10 seconds", 1),
    shutdownGrace: millis("shutdownGrace", options.shutdownGrace ?? "5 seconds", 0),
    parkAfter: millis("parkAfter", options.parkAfter ?? "500 millis", 0),
    probes: options.probes ?? true
  }
}
