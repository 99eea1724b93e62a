/** Opens a sample of tasks in the form that every backend keeps: a record, a journal, events and the request. */
import { MemoryBackend, TaskRegistry } from "@effect-taskbridge/server"
import { Context, Effect, Layer } from "effect"

const day = 86_400_000

const store = (registry, { blobs, events, journal, record }) =>
  Effect.zipRight(
    registry.create({
      record: { ...record, revision: record.revision - 1 },
      clientRequestId: record.taskId,
      blobs: blobs.map((text) => Buffer.from(text)),
      quota: Infinity
    }),
    registry.commit({
      record,
      drafts: events.map(({ eventId, ...draft }) => JSON.stringify(draft)),
      entries: Object.entries(journal).map(([key, value]) => [key, JSON.stringify(value)]),
      floor: 0,
      keep: record.endedAt === undefined ? undefined : { events: day, record: day, blobBytes: Infinity }
    })
  )

export const backendWith = (tasks) => () =>
  Layer.tap(MemoryBackend.layer, (services) =>
    Effect.forEach(Object.values(tasks), (task) => store(Context.get(services, TaskRegistry.TaskRegistry), task)))
