import { Caller, Operators, TaskBridgeError, TaskWatcher } from "@effect-taskbridge/client"
import { describe, expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import * as Stream from "effect/Stream"
import * as TestClock from "effect/TestClock"
import { readFileSync } from "node:fs"
import { client, makeBackend, makeStore, range, record, settle } from "./support.js"

const label = (update) =>
  `${update.taskId}${update._tag === "Event" ? update.event.eventId : `:${update.error.reason}`}`

const open = (backend, store, options) =>
  Effect.flatMap(Layer.build(client(backend, store)), (context) => Effect.provide(TaskWatcher.make(options), context))

const setUp = (options, backendOptions) =>
  Effect.gen(function*() {
    const [backend, store] = [makeBackend(backendOptions), makeStore()]
    return { backend, store, watcher: yield* open(backend, store, options) }
  })

/** What a new process would find and get, if this one died now. */
const afterCrash = (backend, store) =>
  Effect.scoped(Effect.gen(function*() {
    const watcher = yield* open(backend, makeStore(store.entries))
    const taskIds = yield* watcher.taskIds
    return { taskIds, updates: (yield* record(Stream.map(watcher.updates, label))).values.sort() }
  }))

describe("the set", () => {
  it.scoped("can change while the stream runs, and watching twice counts once", () =>
    Effect.gen(function*() {
      const { backend, store, watcher } = yield* setUp()
      for (const taskId of "abc") backend.say(taskId, "hello")
      yield* watcher.watch("a")
      expect(backend.requests).toEqual([])
      const { values } = yield* record(Stream.map(watcher.updates, label))
      yield* Effect.all([watcher.watch(["a", "b", "b"]), watcher.watch("b")], { concurrency: 2 })
      yield* settle
      expect([values, backend.requests.length]).toEqual([["a1", "b1"], 2])

      yield* watcher.unwatch(["a", "never-watched"])
      expect([yield* watcher.taskIds, backend.open]).toEqual([["b"], 1])
      for (const taskId of "ab") backend.say(taskId, "again")
      yield* settle
      yield* watcher.clear
      expect([yield* watcher.taskIds, backend.open, (yield* afterCrash(backend, store)).taskIds]).toEqual([[], 0, []])

      yield* watcher.watch("a")
      yield* settle
      expect(values).toEqual(["a1", "b1", "b2", "a2"])
    }))

  it.scoped("can change from inside the consumer, and what waited for a task that left is not given", () =>
    Effect.gen(function*() {
      const { backend, watcher } = yield* setUp()
      backend.say("a", "1", "2")
      backend.say("c", "1")
      yield* watcher.watch(["a", "b"])
      const swap = Effect.sleep(10).pipe(
        Effect.andThen(watcher.unwatch(["a", "b"])),
        Effect.andThen(watcher.watch("c"))
      )
      const { values } = yield* record(Stream.map(Stream.tap(watcher.updates, () => swap), label))
      backend.say("b", "1")
      yield* TestClock.adjust(100)
      expect(values).toEqual(["a1", "c1"])
    }))

  it.scoped("survives a restart, with each unfinished task at its own place", () =>
    Effect.gen(function*() {
      const { backend, store, watcher } = yield* setUp()
      yield* watcher.watch(["a", "b", "done"])
      backend.say("a", "1", "2")
      backend.add("done", "COMPLETED")
      yield* Fiber.interrupt((yield* record(watcher.updates)).fiber)
      expect(backend.open).toBe(0)
      for (const taskId of "ab") backend.say(taskId, "more")
      expect(yield* afterCrash(backend, store)).toEqual({ taskIds: ["a", "b"], updates: ["a3", "b1"] })
    }))

  it.scoped("keeps what another tab added", () =>
    Effect.gen(function*() {
      const { backend, store, watcher } = yield* setUp()
      const other = yield* open(backend, store)
      yield* watcher.watch(["a", "b"])
      yield* other.watch("c")
      yield* watcher.unwatch("a")
      expect((yield* afterCrash(backend, store)).taskIds).toEqual(["b", "c"])
    }))

  it.scoped("belongs to the caller that made it, and to its name", () =>
    Effect.gen(function*() {
      const as = (id) => Effect.provideService(Caller.Caller, { id })
      const { backend, store, watcher: anonymous } = yield* setUp()
      const acme = yield* open(backend, store).pipe(as("acme"))
      yield* anonymous.watch("a").pipe(as("other"))
      yield* acme.watch("b").pipe(as("other"))
      for (const { updates } of [anonymous, acme]) yield* record(updates).pipe(as("other"))
      expect(backend.requests.map(({ caller, taskId }) => [caller.id, taskId])).toEqual([["", "a"], ["acme", "b"]])
      for (const [id, name, expected] of [["acme", undefined, ["b"]], ["other", undefined, []], ["acme", "x", []]]) {
        expect(yield* (yield* open(backend, store, { name }).pipe(as(id))).taskIds).toEqual(expected)
      }
    }))

  it.scoped("stays as it was after a bad id or a failing store", () =>
    Effect.gen(function*() {
      const { store, watcher } = yield* setUp()
      expect((yield* Effect.flip(watcher.watch(["a", "../b"]))).reason).toBe("TaskId")
      store.failure = new TaskBridgeError.CheckpointError({ reason: "Full", description: "full" })
      expect(yield* Effect.flip(watcher.watch("a"))).toBe(store.failure)
      expect(yield* watcher.taskIds).toEqual([])
    }))

  it.scoped("opens from the sample of version 1", () =>
    Effect.gen(function*() {
      const sample = JSON.parse(readFileSync(new URL("samples/watcher-v1.json", import.meta.url), "utf8"))
      expect((yield* afterCrash(makeBackend(), makeStore(Object.entries(sample)))).taskIds).toEqual(["a", "b"])
    }))
})

describe("the stream", () => {
  it.scoped("reports one task's error as a value, goes on with the others, and tries again on watch", () =>
    Effect.gen(function*() {
      const { backend, watcher } = yield* setUp()
      backend.refuse = ({ taskId }) => taskId === "a" && new TaskBridgeError.ServerError({ status: 403 })
      yield* watcher.watch(["a", "b"])
      const { values } = yield* record(Stream.map(watcher.updates, label))
      for (const taskId of "ab") backend.say(taskId, "hello")
      yield* settle
      expect([values, yield* watcher.taskIds]).toEqual([["a:Forbidden", "b1"], ["a", "b"]])
      backend.refuse = () => undefined
      yield* watcher.watch("a")
      yield* settle
      expect(values.slice(2)).toEqual(["a1"])
    }))

  it.scoped("does not hide a defect", () =>
    Effect.gen(function*() {
      const { backend, watcher } = yield* setUp()
      backend.refuse = () => JSON.parse("{")
      yield* watcher.watch("a")
      expect(yield* Effect.exit(Stream.runDrain(watcher.updates))).toMatchObject(Exit.die(expect.any(SyntaxError)))
    }))

  it.scoped("runs once at a time, and again afterwards", () =>
    Effect.gen(function*() {
      const { backend, watcher } = yield* setUp()
      const { fiber } = yield* record(watcher.updates)
      expect((yield* Effect.flip(Stream.runDrain(watcher.updates)))._tag).toBe("InputError")
      yield* watcher.watch("a")
      yield* settle
      expect(backend.open).toBe(1)
      yield* Fiber.interrupt(fiber)
      backend.say("a", "hello")
      expect((yield* record(Stream.map(watcher.updates, label))).values).toEqual(["a1"])
    }))

  it.scoped("keeps a task and its place until the consumer has finished the terminal event", () =>
    Effect.gen(function*() {
      const { backend, store, watcher } = yield* setUp({}, { chunkSize: 1 })
      backend.say("a", "hello")
      backend.add("a", "FAILED")
      yield* watcher.watch("a")
      yield* record(Stream.tap(watcher.updates, () => Effect.sleep(10)))
      expect(yield* afterCrash(backend, store)).toEqual({ taskIds: ["a"], updates: ["a1", "a2"] })
      yield* TestClock.adjust(10)
      expect(yield* afterCrash(backend, store)).toEqual({ taskIds: ["a"], updates: ["a2"] })
      yield* TestClock.adjust(10)
      expect([yield* watcher.taskIds, store.entries.size]).toEqual([[], 0])
    }))

  it.scoped("in manual mode moves only on commit, even after the stream has ended", () =>
    Effect.gen(function*() {
      const { backend, store, watcher } = yield* setUp({ checkpoint: "manual", endWhenIdle: true })
      for (const taskId of "ab") {
        backend.say(taskId, "hello")
        backend.add(taskId, "COMPLETED")
      }
      yield* watcher.watch(["a", "b"])
      const all = [...yield* Stream.runCollect(Operators.aggregate(watcher.updates))].flatMap(Operators.valuesOf)
      expect((yield* afterCrash(backend, store)).updates).toEqual(["a1", "a2", "b1", "b2"])
      yield* watcher.commit(all.filter((update) => label(update) !== "b2"))
      expect(yield* afterCrash(backend, store)).toEqual({ taskIds: ["b"], updates: ["b2"] })
      yield* watcher.commit(all.find((update) => label(update) === "b2"))
      expect(store.entries.size).toBe(0)
    }))

  it.scoped("reads no further behind a stalled consumer, and lets no busy task starve a quiet one", () =>
    Effect.gen(function*() {
      const { backend, watcher } = yield* setUp({}, { chunkSize: 10 })
      backend.say("busy", ...range(1, 2000))
      yield* watcher.watch(["busy", "quiet"])
      const resume = yield* Effect.makeLatch()
      const { values } = yield* record(Stream.map(Stream.tap(watcher.updates, () => resume.await), label))
      backend.say("quiet", "hello")
      yield* TestClock.adjust("1 hour")
      expect(backend.sent).toBe(11)
      yield* resume.open
      while (values.length < 2001) yield* settle
      expect(values.indexOf("quiet1")).toBeLessThan(10)
    }))

  it.scoped("gives every event of 1,000 tasks once and in order, and leaves nothing stored", () =>
    Effect.gen(function*() {
      const { backend, store, watcher } = yield* setUp({ endWhenIdle: true })
      const taskIds = range(1, 1000).map((n) => `task-${n}`)
      for (const taskId of taskIds) {
        backend.say(taskId, "1", "2")
        backend.add(taskId, "COMPLETED")
      }
      yield* watcher.watch(taskIds)
      expect(store.writes).toBe(1)
      const seen = new Map(taskIds.map((taskId) => [taskId, ""]))
      for (const { event, taskId } of yield* Stream.runCollect(watcher.updates)) {
        seen.set(taskId, seen.get(taskId) + event.eventId)
      }
      expect([new Set(seen.values()), store.entries.size, backend.open]).toEqual([new Set(["123"]), 0, 0])
    }))
})
