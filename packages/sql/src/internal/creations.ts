/** Creates many tasks at once, in five statements, and one more each for tags and journals. */
import type { TaskRegistry } from "@effect-taskbridge/server"
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import { type Indexed, indexed, indexedColumns, journalColumns } from "./changes.js"
import { among, type Columns, insertInto, type Query, type Sql } from "./database.js"
import { tagColumns, tagRows } from "./lists.js"
import { addUsage, lockUsage } from "./owners.js"
import { keyOf, parseRecord } from "./schema.js"

interface NewTask extends Indexed {
  readonly id: string
  readonly owner_key: string
  readonly request_key: string
  readonly created_at: number
  readonly blob_bytes: number
  readonly place: number
  readonly type_key: string
}

const columns: Columns<NewTask> = {
  id: "TEXT",
  owner_key: "TEXT",
  request_key: "TEXT",
  created_at: "BIGINT",
  blob_bytes: "BIGINT",
  place: "BIGINT",
  type_key: "TEXT",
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
  now: number,
  /** For blobs that take long to send, during which the owners must not be locked. */
  blobsFirst: boolean
): Query<Array<TaskRegistry.TaskRecord | undefined>> =>
  Effect.gen(function*() {
    const placeOf = ({ record }: TaskRegistry.Creation): number => record.position ?? now * 1000
    const rows = creations.map((creation): NewTask => ({
      id: creation.record.taskId,
      owner_key: keyOf(creation.record.owner),
      request_key: keyOf(creation.record.owner, creation.clientRequestId),
      created_at: now,
      blob_bytes: sizeOfBlobs(creation),
      place: placeOf(creation),
      type_key: keyOf(creation.record.taskType),
      ...indexed(creation.record)
    }))
    const sendBlobs = (ofTasks: ReadonlyArray<TaskRegistry.Creation>): Query<void> => {
      const blobRows = ofTasks.flatMap(({ blobs, record }) =>
        blobs.map((content, ordinal) => ({ task_id: record.taskId, ordinal, content })))
      const insert = (some: typeof blobRows) => sql`INSERT INTO taskbridge.blobs ${sql.insert(some)}`
      return Effect.forEach(Arr.chunksOf(blobRows, blobsPerStatement), insert, { discard: true })
    }
    if (blobsFirst) yield* sendBlobs(creations)
    // From here on no other transaction can take these owners' request ids or their room.
    const owners = yield* lockUsage(sql, rows.map(({ owner_key }) => owner_key))
    const usage = new Map(owners.map(({ bytes, owner_key, tasks }) => [owner_key, { tasks, bytes }]))
    const holders = new Map<string, TaskRegistry.TaskRecord>()
    const earlier = yield* sql<{ request_key: string, record: string }>`
      SELECT request_key, record FROM taskbridge.tasks
      WHERE request_key ${among(sql, rows.map(({ request_key }) => request_key))}
        AND (record_until IS NULL OR record_until > ${now})`
    for (const { record, request_key } of earlier) holders.set(request_key, yield* parseRecord(record))

    const created: Array<NewTask> = []
    const answers = creations.map(({ byteQuota = Infinity, quota, record }, at) => {
      const row = rows[at]!
      const used = usage.get(row.owner_key)!
      if (!holders.has(row.request_key) && used.tasks + 1 <= quota && used.bytes + row.blob_bytes <= byteQuota) {
        used.tasks += 1
        used.bytes += row.blob_bytes
        holders.set(row.request_key, record)
        created.push(row)
      }
      return holders.get(row.request_key)
    })

    if (created.length > 0) yield* sql`${insertInto(sql, "tasks", columns, created)}`
    const [refused, accepted] = Arr.partition(creations, ({ record }, at) => answers[at] === record)
    const tags = accepted.flatMap((creation) => tagRows(creation.record, placeOf(creation)))
    if (tags.length > 0) yield* sql`${insertInto(sql, "tags", tagColumns, tags)}`
    const journal = accepted.flatMap(({ entries = [], record }) =>
      Array.from(new Map(entries), ([name, content]) => ({ task_id: record.taskId, name, content })))
    if (journal.length > 0) yield* sql`${insertInto(sql, "journal", journalColumns, journal)}`
    if (!blobsFirst) yield* sendBlobs(accepted)
    else if (refused.length > 0) {
      const ids = among(sql, refused.map(({ record }) => record.taskId))
      yield* sql`DELETE FROM taskbridge.blobs WHERE task_id ${ids}`
    }
    yield* addUsage(sql, created.map(({ blob_bytes, owner_key }) => ({ owner_key, tasks: 1, bytes: blob_bytes })))
    return answers
  })
