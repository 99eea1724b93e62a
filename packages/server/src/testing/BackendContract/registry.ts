/** The rules of `TaskRegistry`. */
import * as Effect from "effect/Effect"
import {
  accepted, aDay, all, awkward, type Backend, creation, draft, event, gives, history, oneTo, type Rules, running, same,
  wakesFor
} from "./rule.js"

const blobOf = ({ registry }: Backend, taskId: string, index: number) =>
  Effect.map(registry.blob(taskId, index), (bytes) => bytes && Buffer.from(bytes))

const countCreated = ({ registry }: Backend, count: number, changes: Parameters<typeof creation>[0]) =>
  Effect.map(all(oneTo(count), () => registry.create(creation(changes))), (tasks) => tasks.filter(Boolean).length)

export const registryRules: Rules = {
  "a working registry answers a ping": ({ registry }) => registry.ping,

  "a task that was never created has no record, blob or events, and takes no write": (backend) =>
    Effect.gen(function*() {
      const { log, registry } = backend
      const { record } = creation({ revision: 1, writer: "w" })
      const { taskId } = record
      const drafts = [draft(1)]
      yield* gives("A commit", registry.commit({ record, drafts, floor: 0, keep: undefined }), undefined)
      yield* gives("An append", log.append({ taskId, writer: "w", serial: 1, floor: 0, drafts }), undefined)
      yield* gives("The record", registry.get(taskId), undefined)
      yield* gives("A blob", registry.blob(taskId, 0), undefined)
      yield* gives("A page", log.read(taskId, 0, { events: 1, bytes: 1 }), undefined)
    }),

  "a record comes back whole, with any text and with fields that the backend does not know": (backend) =>
    Effect.gen(function*() {
      const task = yield* accepted(backend, { owner: awkward.join(), taskType: "é\0\ud800" })
      yield* gives("The new record", backend.registry.get(task.taskId), task.record())
      const payload = { texts: awkward, empty: [[], {}], numbers: [0.1, 2 ** 53 - 1, -1e300], nothing: null }
      const fields = { action: { actionType: "yes", payload, metadata: {} }, fromALaterVersion: [1] }
      yield* task.commit({ status: "RUNNING", writer: "w", ...fields })
      yield* gives("The changed record", backend.registry.get(task.taskId), task.record())
    }),

  "a request id that its owner has used gives the earlier task as it is now, even over the quota": (backend) =>
    Effect.gen(function*() {
      const task = yield* running(backend, { clientRequestId: "r" })
      const repeat = creation({ clientRequestId: "r", quota: 1, byteQuota: 1 })
      yield* gives("The repeat", backend.registry.create(repeat), task.record())
      yield* gives("The repeat's own record", backend.registry.get(repeat.record.taskId), undefined)
      yield* task.end()
      const again = Effect.map(backend.registry.create(repeat), (record) => [record?.taskId, record?.status])
      yield* gives("A repeat after the end", again, [task.taskId, "COMPLETED"])
    }),

  "racing creations with one request id make one task": ({ registry }) =>
    Effect.flatMap(all(oneTo(20), () => registry.create(creation({ clientRequestId: "r" }))), (tasks) =>
      same("Tasks made", new Set(tasks.map((task) => task!.taskId)).size, 1)),

  "owners and request ids that differ a little are kept apart": (backend) =>
    Effect.all([
      all(awkward, (owner) => accepted(backend, { owner, clientRequestId: "r", quota: 1 })),
      all(awkward, (clientRequestId) => accepted(backend, { clientRequestId })),
      all([":", "\0", "\n", "", "/", ","], (mark) =>
        Effect.all([
          accepted(backend, { owner: `x${mark}y`, clientRequestId: "z" }),
          accepted(backend, { owner: "x", clientRequestId: `y${mark}z` })
        ]))
    ]),

  "an owner's unfinished tasks stay within the quota, even in a race, and an end makes room": (backend) =>
    Effect.gen(function*() {
      const first = yield* running(backend)
      yield* gives("Tasks created beside one, with a quota of 4", countCreated(backend, 10, { quota: 4 }), 3)
      const refused = creation({ quota: 4 })
      yield* gives("One more", backend.registry.create(refused), undefined)
      yield* gives("Its record", backend.registry.get(refused.record.taskId), undefined)
      yield* first.end()
      yield* accepted(backend, { quota: 4, clientRequestId: refused.clientRequestId })
      yield* gives("Tasks created once that room is taken", countCreated(backend, 1, { quota: 4 }), 0)
    }),

  "the blobs of an owner's unfinished tasks stay within the byte quota, and an end makes room": (backend) =>
    Effect.gen(function*() {
      const tenBytes = { blobs: [Buffer.from("éé"), Buffer.alloc(6)], byteQuota: 30 }
      const first = yield* accepted(backend, tenBytes)
      yield* gives("Tasks of 10 bytes created beside one, within 30", countCreated(backend, 5, tenBytes), 2)
      yield* accepted(backend, { ...tenBytes, owner: "bob" })
      yield* first.end()
      yield* gives("Tasks created after one has ended", countCreated(backend, 5, tenBytes), 1)
    }),

  "blobs come back byte for byte, until the task ends": (backend) =>
    Effect.gen(function*() {
      const bytes = Uint8Array.from(oneTo(512))
      const blobs = [bytes, new Uint8Array(), bytes.subarray(7, 9), Buffer.alloc(1 << 20, "\xff\0", "latin1")]
      const task = yield* running(backend, { blobs })
      yield* all(blobs.entries(), ([at, blob]) => gives("A blob", blobOf(backend, task.taskId, at), Buffer.from(blob)))
      yield* gives("The blob after the last", blobOf(backend, task.taskId, blobs.length), undefined)
      yield* task.end()
      yield* gives("A blob after the end", blobOf(backend, task.taskId, 0), undefined)
    }),

  "a commit stores its record and events if it has the next revision, and neither if not": (backend) =>
    Effect.gen(function*() {
      const task = yield* running(backend)
      yield* gives("A commit", task.commit({ attempt: 1 }, { drafts: [draft(1), draft(2)] }), 2)
      for (const revision of [1, 2, 4]) {
        const wrong = task.commit({ revision, writer: null }, { drafts: [draft(3)], keep: aDay })
        yield* gives(`A commit of revision ${revision} after 2`, wrong, undefined)
      }
      yield* gives("The record", backend.registry.get(task.taskId), task.record())
      yield* gives("The events", history(backend, task.taskId), [event(1), event(2)])
      yield* gives("A commit with no events", task.commit({ attempt: 2 }), 2)
    }),

  "of racing commits, one wins": (backend) =>
    Effect.gen(function*() {
      const task = yield* running(backend)
      const answers = yield* all(oneTo(20), (attempt) =>
        task.commit({ revision: 2, attempt }, { drafts: [draft(attempt)] }))
      yield* same("The winners' answers", answers.filter((last) => last !== undefined), [1])
      yield* gives("The record", backend.registry.get(task.taskId), task.record())
      yield* gives("The events", history(backend, task.taskId), [event(1, task.record().attempt)])
    }),

  "a watcher of the record is woken by each commit, until its scope closes": (backend) =>
    Effect.flatMap(accepted(backend), ({ commit, end, taskId }) =>
      wakesFor(
        backend,
        (wake) => backend.registry.watch(taskId, wake),
        Effect.map(backend.registry.get(taskId), (record) => record?.revision),
        [[commit({ status: "RUNNING", writer: "w" }), 1], [commit({}, { drafts: [draft(1)] }), 2], [end(), 3]]
      )),

  "after the events' time, the record, the request id and the newest number remain": (backend) =>
    Effect.gen(function*() {
      const task = yield* running(backend, { clientRequestId: "r" })
      yield* task.end({ drafts: [draft(1)], keep: { ...aDay, events: 50 } })
      const page = backend.log.read(task.taskId, 0, { events: 9, bytes: 999 })
      yield* backend.eventually("The page", page, { events: [], last: 1, ended: true })
      const holder = Effect.map(backend.registry.create(creation({ clientRequestId: "r" })), (found) => found?.taskId)
      yield* gives("The request id's task", holder, task.taskId)
    }),

  "after the record's time, the task is unknown and its request id is free": (backend) =>
    Effect.gen(function*() {
      const task = yield* running(backend, { clientRequestId: "r" })
      yield* task.end({ drafts: [draft(1)], keep: { events: 20, record: 50 } })
      yield* backend.eventually("The record", backend.registry.get(task.taskId), undefined)
      yield* gives("The page", backend.log.read(task.taskId, 0, { events: 9, bytes: 999 }), undefined)
      const next = yield* accepted(backend, { clientRequestId: "r" })
      yield* gives("A repeat", backend.registry.create(creation({ clientRequestId: "r" })), next.record())
    })
}
