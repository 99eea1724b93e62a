/** The names in Redis, for TypeScript and for Lua. docs/operations/redis.md says what each holds. */
import { createHash } from "node:crypto"

/** What follows the prefix. A node of format 1 looks only under `v1`. An id follows a final colon. */
export const names = {
  /** Doubles as the channel that tells of a new record. */
  task: "v1:task:",
  /** Doubles as the channel that tells of new events. */
  events: "v1:events:",
  blobs: "v1:blobs:",
  request: "v1:request:",
  unfinished: "v1:unfinished:",
  leases1: "v1:leases",
  unqueued1: "v1:unqueued",
  /** BullMQ's prefix. */
  jobs: "v1:queue",
  job: "v1:queue:tasks:",
  jobEvents: "v1:queue:tasks:events",
  journal: "v2:journal:",
  sizes: "v2:sizes:",
  sleepers: "v2:sleepers",
  leases2: "v2:leases",
  unqueued2: "v2:unqueued",
  types: "v2:queue:types",
  owners: "v2:queue:owners:",
  line: "v2:queue:line:",
  places: "v2:queue:places",
  ticket: "v2:queue:ticket",
  workers: "v2:queue:workers",
  /** The bytes that were stored since Redis last had room. */
  overdraft: "v2:overdraft",
  /** A node's own channel. */
  node: "v2:node:",
  /** The index. `scripts/lists.ts` explains it. */
  list: "v3:list:",
  tagged: "v3:tagged:",
  entries: "v3:entries",
  waiting: "v3:waiting",
  expiring: "v3:expiring",
  unchecked: "v3:unchecked",
  search: "v3:search",
  /** Never exists. Writes that change nothing go to it. */
  nothing: "v2:nothing"
} as const

export type Name = keyof typeof names

export type Key = (name: Name, id?: string) => string

export const makeKey = (prefix: string): Key => (name, id = "") => `${prefix}:${names[name]}${id}`

/** Callers' text enters a key only as a hash, so that it cannot name another key. */
export const hash = (...parts: Array<string>): string =>
  createHash("sha256").update(JSON.stringify(parts)).digest("base64url")
