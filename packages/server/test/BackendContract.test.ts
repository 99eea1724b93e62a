import { EventLog, Executor, MemoryBackend, TaskRegistry } from "@effect-taskbridge/server"
import { BackendContract } from "@effect-taskbridge/server/testing"
import { Context, Effect, Layer, Scope } from "effect"
import { describe, expect, it } from "vitest"

const memory = () => Layer.merge(MemoryBackend.layer, Executor.layerMemory())

/** The memory backend with some of one service's functions replaced. */
const broken = (tag, change) => () =>
  Layer.map(memory(), (services) => {
    const real = Context.get(services, tag)
    return Context.add(services, tag, { ...real, ...change(real) })
  })
const log = (change) => broken(EventLog.EventLog, change)
const registry = (change) => broken(TaskRegistry.TaskRegistry, change)
const executor = (change) => broken(Executor.Executor, change)
const journal = (change) => registry((real) => ({ journal: { ...real.journal, ...change(real.journal) } }))
const index = (change) => registry((real) => ({ index: { ...real.index, ...change(real.index) } }))
const selecting = (change) => index((real) => ({ select: (given) => real.select({ ...given, ...change(given) }) }))
const creating = (change) => registry((real) => ({ create: (given) => real.create({ ...given, ...change(given) }) }))
const committing = (change) => registry((real) => ({ commit: (given) => real.commit({ ...given, ...change(given) }) }))
const appending = (change) => log((real) => ({ append: (given) => real.append({ ...given, ...change(given) }) }))
const reading = (change) =>
  log((real) => ({ read: (taskId, after, bounds) => real.read(taskId, after, { ...bounds, ...change }) }))

let serial = 0

/** Each fault, the backend that has it, and a part of the name of the check that must notice. */
const faults = [
  ["forgets request ids", creating(({ record }) => ({ clientRequestId: record.taskId })), "racing creations"],
  [
    "stores request ids as UTF-8",
    creating(({ clientRequestId }) => ({ clientRequestId: clientRequestId.toWellFormed() })),
    "kept apart"
  ],
  ["ignores the quota", creating(() => ({ quota: Infinity })), "within the quota"],
  ["ignores the byte quota", creating(() => ({ byteQuota: undefined })), "byte quota"],
  [
    "stores blobs as text",
    creating(({ blobs }) => ({ blobs: blobs.map((blob) => Buffer.from(Buffer.from(blob).toString())) })),
    "byte for byte"
  ],
  [
    "does not compare revisions",
    registry((real) => ({
      commit: (commit) =>
        Effect.flatMap(real.get(commit.record.taskId), ({ revision }) =>
          real.commit({ ...commit, record: { ...commit.record, revision: revision + 1 } }))
    })),
    "racing commits"
  ],
  ["keeps tasks for ever", committing(({ keep }) => ({ keep: keep && { events: 1e9, record: 1e9 } })), "record's time"],
  ["drops the entries of commits", committing(() => ({ entries: [] })), "set journal entries"],
  ["never wakes a record's watcher", registry(() => ({ watch: () => Effect.void })), "watcher of the record"],
  [
    "never lets go of a watcher",
    log((real) => ({
      watch: (...args) => Effect.flatMap(Scope.make(), (own) => Scope.extend(real.watch(...args), own))
    })),
    "watcher of the events"
  ],
  ["lets anyone append", appending(() => ({ writer: "w" })), "only the record's writer"],
  ["stores a repeated append", appending(() => ({ serial: ++serial })), "a repeated append"],
  ["sets entries backwards", appending(({ entries }) => ({ entries: entries?.toReversed() })), "set journal entries"],
  ["ignores the bound of events", reading({ events: Infinity }), "bound of events"],
  ["ignores the bound of bytes", reading({ bytes: Infinity }), "bound of bytes"],
  ["has no journal", registry(() => ({ journal: undefined })), "set journal entries"],
  [
    "lists only the tasks that are due",
    journal((real) => ({
      nextToWake: (limit) => Effect.map(real.nextToWake(limit), (all) => all.filter(([, at]) => at < Date.now()))
    })),
    "time to wake"
  ],
  [
    "runs a task only once",
    executor((real) => ({ submit: (id, record) => record.revision > 0 ? Effect.void : real.submit(id, record) })),
    "queued again"
  ],
  [
    "cannot pause",
    executor((real) => ({ serve: (worker) => Effect.as(real.serve(worker), { pause: Effect.void }) })),
    "has paused"
  ],
  ["forgets finished steps", journal(() => ({ read: () => Effect.succeed([]) })), "wakes at its answer"],
  ["never wakes a sleeper", journal(() => ({ nextToWake: () => Effect.succeed([]) })), "sleep is over"],
  ["has no index", registry(() => ({ index: undefined })), "match every field"],
  ["lists every owner's tasks", selecting(() => ({ owner: undefined })), "match every field"],
  ["pages by position alone", selecting(({ before }) => ({ before: { ...before, taskId: "" } })), "of one position"],
  ["forgets progress", appending(() => ({ progress: undefined })), "time and progress"],
  ["keeps any blobs", committing(({ keep }) => ({ keep: keep && { ...keep, blobBytes: 9 } })), "within blobBytes"],
  ["drops the entries of creations", creating(() => ({ entries: [] })), "entries of its creation"],
  ["is said to be durable, and is not", memory, "outlast the Layer"],
  ["is said to be durable, and reuses ids", memory, "lost its tail"],
  ["is said to be shared, and is not", memory, "race on two nodes"]
]

describe.concurrent("the backend contract", () => {
  it.each(faults)("notices a backend that %s", async (_, backend, part) => {
    const checks = BackendContract.checks(backend, { durable: true, shared: true, timeout: "300 millis" })
    const failure = await checks.find(({ name }) => name.includes(part)).run().catch((error) => error)
    expect(failure?.name).toContain("ContractViolation")
  })

  it("asks nothing about a journal or an index of a backend that is said to have none", async () => {
    const backend = registry(() => ({ journal: undefined, index: undefined }))
    const checks = BackendContract.checks(backend, { journal: false, index: false })
    await expect(Promise.all(checks.map(({ run }) => run()))).resolves.toHaveLength(checks.length)
  })
})
