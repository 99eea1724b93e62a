/** The names of format version 1. docs/deployment.md says what each holds. */
import { createHash } from "node:crypto"

/** In every key, and in the field `v` of every task, stream entry and job. */
export const format = "1"

export interface Keys {
  /** A task's keys double as its channels: `task` tells of a new record, and `events` of new events. */
  readonly task: (taskId: string) => string
  readonly events: (taskId: string) => string
  readonly blobs: (taskId: string) => string
  readonly request: (owner: string, clientRequestId: string) => string
  readonly unfinished: (owner: string) => string
  readonly leases: string
  readonly unqueued: string
  readonly queue: string
}

/** Callers' text enters a key only as a hash, so that it cannot name another key. */
const hash = (...parts: Array<string>): string => createHash("sha256").update(JSON.stringify(parts)).digest("base64url")

export const makeKeys = (prefix: string): Keys => {
  const root = `${prefix}:v${format}`
  return {
    task: (taskId) => `${root}:task:${taskId}`,
    events: (taskId) => `${root}:events:${taskId}`,
    blobs: (taskId) => `${root}:blobs:${taskId}`,
    request: (owner, clientRequestId) => `${root}:request:${hash(owner, clientRequestId)}`,
    unfinished: (owner) => `${root}:unfinished:${hash(owner)}`,
    leases: `${root}:leases`,
    unqueued: `${root}:unqueued`,
    queue: `${root}:queue`
  }
}
