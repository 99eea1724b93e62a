/** Creates tasks, and reads their blobs. Large ones travel one at a time, on a connection of their own. */
import type { TaskRegistry } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import type { Reply } from "./connection.js"
import { type Connections, largeBytes } from "./connections.js"
import { hash } from "./keys.js"
import { entryOf, queuedSince } from "./lists.js"
import * as scripts from "./scripts/tasks.js"

export interface Blobs {
  /** Stores a task in a format. Gives the id of the task that has the request id, or `null` over a quota. */
  readonly create: (creation: TaskRegistry.Creation, format: string) => Reply<string | null>
  readonly read: (taskId: string, index: number) => Reply<Uint8Array | undefined>
}

/** How long the blobs of a start that was cut short stay in Redis, from the last one that arrived. */
const reservationMillis = 10 * 60_000

const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)

export const makeBlobs = ({ bulk, commands, key, run }: Connections, workerTimeout: number): Blobs => {
  // ioredis copies what it sends, so this also bounds the memory of the copies.
  const turn = Effect.unsafeMakeSemaphore(1)
  // Without the yield, a task's next file would take the permit back before another task's could.
  const inTurn = <A>(transfer: Reply<A>): Reply<A> => Effect.zipRight(Effect.yieldNow(), turn.withPermits(1)(transfer))
  const sendAhead = (taskId: string, blob: Buffer, index: number): Reply<unknown> =>
    inTurn(bulk.call((redis) => {
      const blobs = key("blobs", taskId)
      return Promise.all([redis.hset(blobs, index, blob), redis.pexpire(blobs, reservationMillis)])
    }, blob.length))

  return {
    create: ({ blobs, byteQuota = Infinity, clientRequestId, entries = [], quota, record }, format) => {
      const { owner, taskId } = record
      const size = blobs.reduce((sum, blob) => sum + blob.length, 0)
      const admission = [taskId, hash(owner), hash(owner, clientRequestId), quota, byteQuota, size]
      const journal = entries.map(([name, value]) => `${name}\n${value}\n`).join("")
      const create = (sentAhead: number, rest: ReadonlyArray<Buffer>): Reply<string | null> =>
        (journal === "" ? commands.run : run)(scripts.create, [
          ...admission, format, JSON.stringify(record), workerTimeout, sentAhead, entryOf(record), queuedSince(record),
          journal, ...rest
        ])
      if (size <= largeBytes) return create(0, blobs.map(asBuffer))

      return Effect.gen(function*() {
        const holder = yield* commands.run<string | null>(scripts.reserve, [...admission, reservationMillis])
        if (holder !== taskId) return holder
        return yield* Effect.forEach(blobs, (blob, index) => sendAhead(taskId, asBuffer(blob), index)).pipe(
          Effect.zipRight(create(blobs.length, [])),
          Effect.ensuring(Effect.ignore(commands.run(scripts.unreserve, [taskId])))
        )
      })
    },
    read: (taskId, index) =>
      commands.run<Buffer | number | null>(scripts.readSmallBlob, [taskId, index, largeBytes], "bytes").pipe(
        Effect.flatMap((found) =>
          typeof found === "number"
            ? inTurn(bulk.call((redis) => redis.hgetBuffer(key("blobs", taskId), String(index))))
            : Effect.succeed(found)),
        Effect.map((blob) => blob ?? undefined)
      )
  }
}
