/** A server's options, checked, with defaults filled in and durations in milliseconds. */
import { type Contract, Paths } from "@effect-taskbridge/protocol"
import * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import * as Limits from "../Limits.js"
import type { Ended, Task } from "../Task.js"
import type { ServerOptions } from "./plain/options.js"

/** What a server runs, and how. Only `tasks` is needed. */
export interface Options<T extends Task<unknown> = Task, R = never> extends ServerOptions<Duration.DurationInput> {
  readonly tasks: ReadonlyArray<T>
  /** Is called at least once for each task of `tasks` that has ended, and again after it has failed. */
  readonly onEnded?: ((task: Ended) => Effect.Effect<unknown, unknown, R>) | undefined
}

export type Hook = (task: Ended) => Effect.Effect<unknown, unknown>

export interface Settings {
  /** Their services are in the context that the server was made in. */
  readonly types: ReadonlyMap<string, Task>
  readonly contracts: ReadonlyMap<string, Contract.Contract>
  readonly onEnded: Hook | undefined
  readonly paths: Paths.Paths
  readonly origins: ReadonlySet<string>
  readonly limits: Required<Limits.Limits>
  readonly keep: { readonly events: number, readonly record: number }
  readonly heartbeat: number
  readonly subscribeTimeout: number
  readonly shutdownGrace: number
  readonly parkAfter: number
  readonly probes: boolean
  readonly metrics: Options["metrics"]
  readonly inspector: boolean
}

/** A hook runs only where its task's handler could. */
export const hooksOf = ({ onEnded, types }: Settings, taskType: string): ReadonlyArray<Hook> =>
  types.has(taskType) ? [types.get(taskType)?.onEnded, onEnded].filter((hook) => hook !== undefined) : []

export const century = 100 * 365 * 24 * 3600 * 1000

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
export const resolveSettings = (options: Options<Task<unknown>, unknown>): Settings => {
  const types = new Map<string, Task>()
  for (const task of options.tasks) {
    if (types.has(task.type)) throw new TypeError(`Two tasks have the type "${task.type}".`)
    types.set(task.type, task as Task)
  }
  const contracts = new Map(options.contracts?.map((contract) => {
    if (typeof contract?.input?.decode !== "function") throw new TypeError("contracts takes only contracts.")
    return [contract.type, contract]
  }))
  if (options.onEnded !== undefined && types.size === 0) {
    throw new TypeError("onEnded is called where a task's type is run. Give it to the nodes that have the handlers.")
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
  if (![undefined, "operators", "authenticated"].includes(options.metrics)) {
    throw new TypeError("metrics must be \"operators\" or \"authenticated\".")
  }
  const events = millis("retention", options.retention ?? "24 hours", 1)
  return {
    types,
    contracts,
    onEnded: options.onEnded as Hook | undefined,
    paths: options.paths ?? Paths.standard,
    origins: new Set(options.origins?.map(toOrigin)),
    limits,
    keep: { events, record: events + millis("tombstoneRetention", options.tombstoneRetention ?? "7 days", 0) },
    heartbeat: millis("heartbeat", options.heartbeat ?? "15 seconds", 1),
    subscribeTimeout: millis("subscribeTimeout", options.subscribeTimeout ?? "10 seconds", 1),
    shutdownGrace: millis("shutdownGrace", options.shutdownGrace ?? "5 seconds", 0),
    parkAfter: millis("parkAfter", options.parkAfter ?? "500 millis", 0),
    metrics: options.metrics,
    inspector: options.inspector === true,
    probes: options.probes ?? true
  }
}
