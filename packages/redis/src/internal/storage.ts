/** The event log and the task registry on Redis. */
import { BackendError, type EventLog, TaskRegistry } from "@effect-taskbridge/server"
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import { makeBlobs } from "./blobs.js"
import type { Reply } from "./connection.js"
import type { Connections } from "./connections.js"
import { hash } from "./keys.js"
import { queuedSince } from "./lists.js"
import type { Write } from "./room.js"
import * as eventScripts from "./scripts/events.js"
import * as taskScripts from "./scripts/tasks.js"

const optional = <A>(reply: Reply<A | null>): Reply<A | undefined> => Effect.map(reply, (value) => value ?? undefined)

const pairs = (flat: ReadonlyArray<string>): Array<[string, string]> => Arr.chunksOf(flat, 2) as Array<[string, string]>

/** The field `v` of a task's hash. A node refuses to read a task whose format it does not know. */
const formatOf = ({ parked, version }: TaskRegistry.TaskRecord): string => version === 2 || parked ? "2" : "1"

const stateOf = ({ keep, record }: TaskRegistry.Commit): string => {
  if (keep !== undefined) return "ended"
  if (record.parked !== undefined) return "parked"
  return TaskRegistry.isQueued(record) ? "queued" : "running"
}

/** Redis refuses any other expiry, and would do so halfway through the script. */
const asExpiry = (millis = 0): number => Math.min(Math.ceil(millis), 2 ** 52)

export interface Settings {
  readonly write: Write
  /** In milliseconds, as is `fullTimeout`, which may be `Infinity`. */
  readonly workerTimeout: number
  readonly fullTimeout: number
}

const asPatience = (millis: number): number | "" => millis === Infinity ? "" : millis

const toNewEvents = (message: string): EventLog.NewEvents => {
  const [last, ended, ...drafts] = message.split("\n")
  const after = Number(last) - drafts.length
  const events = drafts.map((draft, at) => `{"eventId":"${after + at + 1}",${draft.slice(1)}`)
  return { after, events, ended: ended === "1" }
}

/** A run that ends sooner never subscribes to its record. A cancel or an answer that comes sooner waits for it. */
const recordDelay = 100

export const makeLog = (
  { commands, key, run, watch }: Connections,
  { fullTimeout, write }: Settings
): EventLog.EventLog["Type"] => {
  const fieldsOf = ({ at, drafts, floor, progress = "", serial, taskId, writer }: EventLog.Append) =>
    [taskId, writer, serial, floor, at ?? "", progress, drafts.join("\n")]
  const append: EventLog.EventLog["Type"]["append"] = (append) =>
    write(eventScripts.append, [asPatience(fullTimeout), ...fieldsOf(append), ...append.entries?.flat() ?? []])
  const appendMany: EventLog.Batching["appendMany"] = (appends) =>
    Effect.suspend(() => {
      // These have gathered for a turn already. On a busy node, a second one would nearly double their delay.
      commands.hurry()
      return commands.run<Array<number>>(eventScripts.appendMany, appends.flatMap(fieldsOf))
    }).pipe(Effect.map((answers) => appends.map((_, at) => answers[at] || undefined)))

  return {
    append,
    batching: { insteadOf: append, appendMany },
    read: (taskId, after, { bytes, events }) =>
      Effect.map(
        run<[number, number, number, string] | null>(eventScripts.read, [taskId, after, events, bytes]),
        (reply) => {
          if (reply === null) return undefined
          const [last, ended, from, lines] = reply
          const skip = after + 1 - from
          const found = lines === "" ? [] : lines.split("\n", skip + events).slice(skip)
          return { events: found, last, ended: ended === 1 }
        }
      ),
    watch: (taskId, wake) =>
      watch(key("events", taskId), (message) => wake(message ? toNewEvents(message) : undefined))
  }
}

const makeJournal = ({ commands: { call }, key, run }: Connections): TaskRegistry.Journal => ({
  read: (taskId) =>
    Effect.gen(function*() {
      // A scan can give an entry twice.
      const entries = new Map<string, string>()
      let cursor = "0"
      do {
        const [next, found] = yield* run<[string, Array<string>]>(eventScripts.readJournal, [taskId, cursor])
        for (const [name, value] of pairs(found)) entries.set(name, value)
        cursor = next
      } while (cursor !== "0")
      return [...entries]
    }),
  find: (taskId, name) => optional(call((redis) => redis.hget(key("journal", taskId), name))),
  nextToWake: (limit) =>
    call(async (redis) => {
      const found = await redis.zrangebyscore(key("sleepers"), "-inf", "+inf", "WITHSCORES", "LIMIT", 0, limit)
      return pairs(found).map(([taskId, until]) => [taskId, Number(until)] as const)
    })
})

export const makeRegistry = (
  connections: Connections,
  { fullTimeout, workerTimeout, write }: Settings,
  index: TaskRegistry.Index
): TaskRegistry.TaskRegistry["Type"] => {
  const { commands: { call }, key, ping, watch } = connections
  const blobs = makeBlobs(connections, workerTimeout)

  const get = (taskId: string): Reply<TaskRegistry.TaskRecord | undefined> =>
    call(async (redis) => {
      const [format, record] = await redis.hmget(key("task", taskId), "v", "record")
      if (format === null) return undefined
      if (format !== "1" && format !== "2") throw new Error(`task ${taskId} has the unknown format ${format}`)
      return JSON.parse(String(record)) as TaskRegistry.TaskRecord
    })

  return {
    create: (creation) =>
      Effect.gen(function*() {
        const holder = yield* blobs.create(creation, formatOf(creation.record))
        if (holder === null) return undefined
        if (holder === creation.record.taskId) return creation.record
        return (yield* get(holder)) ?? (yield* new BackendError.BackendError({ message: "The task just expired." }))
      }),
    get,
    blob: blobs.read,
    commit: (commit) => {
      const { drafts, entries = [], floor, keep, progress = "", record } = commit
      const state = stateOf(commit)
      // An answer that finds no room is its caller's to repeat, and must not fail the task.
      const patience = asPatience(record.action === null ? fullTimeout : Infinity)
      return write(taskScripts.commit, [
        record.taskId, hash(record.owner), formatOf(record), JSON.stringify(record), record.revision,
        record.writer ?? "", state, record.parked?.until ?? "", workerTimeout, floor,
        asExpiry(keep?.events), asExpiry(keep?.record), TaskRegistry.statusOf(record), patience, queuedSince(record),
        keep?.blobBytes ?? "", progress, drafts.join("\n"), ...entries.flat()
      ])
    },
    watch: (taskId, wake) => watch(key("task", taskId), () => wake(), recordDelay),
    ping,
    index,
    journal: makeJournal(connections)
  }
}
