// What a compiler would have told a user of JavaScript. A misspelt `backend` must not mean tasks in memory.
import * as Duration from "effect/Duration"
import * as Option from "effect/Option"
import type { TaskDefinition } from "./api/handlers.js"
import type { TaskServerOptions } from "./api/server.js"

const kinds = {
  "a function": (value: unknown) => typeof value === "function",
  "a list": Array.isArray,
  "milliseconds, or words such as \"1 hour\"": (value: unknown) => Option.isSome(Duration.decodeUnknown(value)),
  "checked later": () => true
}

const [fn, list, time, later] = Object.keys(kinds) as [Kind, Kind, Kind, Kind]

type Kind = keyof typeof kinds

const checker = <Options>(what: string, known: Record<keyof Options, Kind>) => (options: object): void => {
  if (typeof options !== "object" || options === null) throw new TypeError(`${what} needs an object of options.`)
  for (const [name, value] of Object.entries(options)) {
    const kind = Object.hasOwn(known, name) ? known[name as keyof Options] : undefined
    if (kind === undefined) throw new TypeError(`${what} has no option ${name}, only ${Object.keys(known).join(", ")}.`)
    if (value !== undefined && !kinds[kind](value)) throw new TypeError(`${name} must be ${kind}.`)
  }
}

export const checkServerOptions: (options: object) => void = checker<TaskServerOptions>("createTaskServer", {
  tasks: list, contracts: list, origins: list,
  authenticate: fn, allows: fn, onEnded: fn, log: fn,
  retention: time, tombstoneRetention: time, heartbeat: time, subscribeTimeout: time, shutdownGrace: time,
  parkAfter: time,
  basePath: later, backend: later, grantSecret: later, paths: later, limits: later, probes: later, inspector: later,
  metrics: later
})

export const checkTaskOptions: (options: object) => void = checker<TaskDefinition>("A task", {
  handler: fn, onEnded: fn, timeLimit: time,
  type: later, durable: later, retry: later, maxAttempts: later, concurrency: later
})
