/** The event log and the task registry on Redis. */
import { BackendError, type EventLog, type TaskRegistry } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import type { Watch } from "./channels.js"
import type { Connection, Reply } from "./connection.js"
import { format, type Keys } from "./keys.js"
import * as scripts from "./scripts.js"

const optional = <A>(reply: Reply<A | null>): Reply<A | undefined> => Effect.map(reply, (value) => value ?? undefined)

const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)

export const makeStorage = ({ commands: { call, run }, keys, watch, workerTimeout }: {
  readonly commands: Connection
  readonly keys: Keys
  readonly watch: Watch
  readonly workerTimeout: number
}): { readonly log: EventLog.EventLog["Type"], readonly registry: TaskRegistry.TaskRegistry["Type"] } => {
  const logKeys = (taskId: string): Array<string> => [keys.task(taskId), keys.events(taskId)]

  const get = (taskId: string): Reply<TaskRegistry.TaskRecord | undefined> =>
    call(async (redis) => {
      const [version, record] = await redis.hmget(keys.task(taskId), "v", "record")
      if (version === null) return undefined
      if (version !== format) throw new Error(`task ${taskId} has the unknown format ${version}`)
      return JSON.parse(String(record)) as TaskRegistry.TaskRecord
    })

  return {
    log: {
      append: ({ drafts, floor, serial, taskId, writer }) =>
        optional(run<number>(scripts.append, logKeys(taskId), [writer, serial, floor, drafts.join("\n")])),
      read: (taskId, after, { bytes, events }) =>
        Effect.map(
          run<[number, number, number, string] | null>(scripts.read, logKeys(taskId), [after, events, bytes]),
          (reply) => {
            if (reply === null) return undefined
            const [last, ended, from, lines] = reply
            const skip = after + 1 - from
            const found = lines === "" ? [] : lines.split("\n", skip + events).slice(skip)
            return { events: found, last, ended: ended === 1 }
          }
        ),
      watch: (taskId, wake) => watch(keys.events(taskId), wake)
    },

    registry: {
      create: ({ blobs, clientRequestId, quota, record }) =>
        Effect.gen(function*() {
          const { owner, taskId } = record
          const request = keys.request(owner, clientRequestId)
          const holder = yield* run<string | null>(
            scripts.create,
            [keys.task(taskId), keys.blobs(taskId), request, keys.unfinished(owner), keys.unqueued],
            [taskId, JSON.stringify(record), quota, workerTimeout, ...blobs.map(asBuffer)]
          )
          if (holder === null) return undefined
          if (holder === taskId) return record
          return (yield* get(holder)) ?? (yield* new BackendError.BackendError({ message: "The task just expired." }))
        }),
      get,
      blob: (taskId, index) => optional(call((redis) => redis.hgetBuffer(keys.blobs(taskId), String(index)))),
      commit: ({ drafts, floor, keep, record }) => {
        const { owner, revision, taskId, writer } = record
        return optional(run<number>(
          scripts.commit,
          [...logKeys(taskId), keys.blobs(taskId), keys.unfinished(owner), keys.leases, keys.unqueued],
          [
            taskId, JSON.stringify(record), revision, writer ?? "", workerTimeout, floor, drafts.join("\n"),
            ...keep === undefined ? [] : [keep.events, keep.record]
          ]
        ))
      },
      watch: (taskId, wake) => watch(keys.task(taskId), wake),
      ping: Effect.asVoid(call((redis) => redis.ping()))
    }
  }
}
