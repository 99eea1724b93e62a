/** Creates many tasks at once, in five statements. */
import type { TaskRegistry } from "@effect-taskbridge/server"
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import { type Indexed, indexed, indexedColumns } from "./changes.js"
import { type Columns, insertInto, listOf, type Query, type Sql } from "./database.js"
import { addUsage } from "./owners.js"
import { keyOf, parseRecord } from "./schema.js"

interface NewTask extends Indexed {
  readonly id: string
  readonly owner_key: string
  readonly request_key: string
  readonly created_at: number
  readonly blob_bytes: number
}

const columns: Columns<NewTask> = {
  id: "TEXT",
  owner_key: "TEXT",
  request_key: "TEXT",
  created_at: "BIGINT",
  blob_bytes: "BIGINT",
  ...indexedColumns
}

/** Bytes cannot travel as JSON, so each count of blobs is a statement of its own. This bounds how many there are. */
const blobsPerStatement = 32

export const sizeOfBlobs = ({ blobs }: TaskRegistry.Creation): number =>
  blobs.reduce((sum, blob) => sum + blob.length, 0)

/** Gives for each creation the task that has its request id, or nothing over a quota. */
export const applyCreations = (
  sql: Sql,
  creations: ReadonlyArray<TaskRegistry.Creation>,
  now: number
): Query<Array<TaskRegistry.TaskRecord | undefined>> =>
  Effect.gen(function*() {
    const rows = creations.map((creation): NewTask => ({
      id: creation.record.taskId,
      owner_key: keyOf(creation.record.owner),
      request_key: keyOf(creation.record.owner, creation.clientRequestId),
      created_at: now,
      blob_bytes: sizeOfBlobs(creation),
      ...indexed(creation.record)
    }))
    // Adding nothing locks the owners, so no other transaction can take their request ids or their room.
    const owners = yield* addUsage(sql, rows.map(({ owner_key }) => ({ owner_key, tasks: 0, bytes: 0 })))
    const usage = new Map(owners.map(({ bytes, owner_key, tasks }) => [owner_key, { tasks, bytes }]))
    const holders = new Map<string, TaskRegistry.TaskRecord>()
    const earlier = yield* sql<{ request_key: string, record: string }>`
      SELECT request_key, record FROM taskbridge.tasks
      WHERE request_key IN ${listOf(sql, rows.map(({ request_key }) => request_key))}
        AND (record_until IS NULL OR record_until > ${now})`
    for (const { record, request_key } of earlier) holders.set(request_key, yield* parseRecord(record))

    const created: Array<NewTask> = []
    const blobRows: Array<{ task_id: string, ordinal: number, content: Uint8Array }> = []
    const answers = creations.map(({ blobs, byteQuota = Infinity, quota, record }, at) => {
      const row = rows[at]!
      const used = usage.get(row.owner_key)!
      if (!holders.has(row.request_key) && used.tasks + 1 <= quota && used.bytes + row.blob_bytes <= byteQuota) {
        used.tasks += 1
        used.bytes += row.blob_bytes
        holders.set(row.request_key, record)
        created.push(row)
        blobs.forEach((content, ordinal) => blobRows.push({ task_id: row.id, ordinal, content }))
      }
      return holders.get(row.request_key)
    })

    if (created.length > 0) yield* sql`${insertInto(sql, "tasks", columns, created)}`
    for (const some of Arr.chunksOf(blobRows, blobsPerStatement)) {
      yield* sql`INSERT INTO taskbridge.blobs ${sql.insert(some)}`
    }
    yield* addUsage(sql, created.map(({ blob_bytes, owner_key }) => ({ owner_key, tasks: 1, bytes: blob_bytes })))
    return answers
  })
