import { Caller, Projection, TaskBridge, TaskBridgeError, TaskState } from "@effect-taskbridge/client"
import { describe, expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Logger from "effect/Logger"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import * as TestClock from "effect/TestClock"
import { readFileSync } from "node:fs"
import * as v from "valibot"
import { z } from "zod"
import { client, makeBackend, makeStore, range, record } from "./support.js"

const text = { name: "text", schema: Schema.String, initial: "", fold: (s, e) => s + (e.payload.message ?? "") }
const quiet = Logger.remove(Logger.defaultLogger)

const follow = (backend, store, projection = text, options = {}) =>
  record(Stream.provideLayer(Projection.observe("t", projection, options), client(backend, store, quiet)))

const runToEnd = (backend, store, projection = text) =>
  Projection.observe("t", projection).pipe(
    Stream.runCollect,
    Effect.map((states) => [...states]),
    Effect.provide(client(backend, store)),
    Effect.provide(quiet)
  )

/** What a new process would show first, if this one died now. */
const shownFrom = (entries, projection = text) =>
  Stream.runHead(Projection.observe("t", projection)).pipe(
    Effect.flatten,
    Effect.provide(client(makeBackend(), makeStore(entries)))
  )

/** Stores the state after "a" and "b", of a task that then says "c" and ends. */
const halfway = (projection = text) =>
  Effect.gen(function*() {
    const [backend, store] = [makeBackend(), makeStore()]
    backend.say("t", "a", "b")
    yield* Fiber.interrupt((yield* follow(backend, store, projection)).fiber)
    backend.say("t", "c")
    backend.add("t", "COMPLETED", { result: 7 })
    backend.requests.length = 0
    return { backend, store }
  })

/** Says the words, and waits for a write after each `step` of them. */
const dictate = (backend, store, words, step = 1) =>
  Effect.gen(function*() {
    const run = yield* follow(backend, store, text, { writeInterval: 0 })
    for (const [index, word] of words.entries()) {
      backend.say("t", word)
      if ((index + 1) % step > 0) continue
      const shown = run.values.length
      while (run.values.length === shown) yield* Effect.yieldNow()
    }
    return run
  })

describe("across restarts", () => {
  it.scoped("shows the stored state first, and asks only for what came after it", () =>
    Effect.gen(function*() {
      const { backend, store } = yield* halfway()
      expect(yield* runToEnd(backend, store)).toEqual(["ab", "abc"])
      expect(backend.requests.map((request) => request.lastEventId)).toEqual(["2"])
    }))

  it.scoped("shows the stored state while the server cannot be reached", () =>
    Effect.gen(function*() {
      const { backend, store } = yield* halfway()
      backend.refuse = () => new TaskBridgeError.TransportError({ reason: "Network", description: "down" })
      yield* Effect.gen(function*() {
        const { connection, states } = yield* Projection.observation("t", text)
        expect((yield* record(states)).values).toEqual(["ab"])
        expect((yield* connection.get)._tag).toBe("WaitingToRetry")
      }).pipe(Effect.scoped, Effect.provide(client(backend, store)))
    }))

  it.scoped("shows the result of a finished task with no request, until it is cleared", () =>
    Effect.gen(function*() {
      const { backend, store } = yield* halfway(TaskState.projection)
      yield* runToEnd(backend, store, TaskState.projection)
      expect(yield* runToEnd(backend, store, TaskState.projection)).toEqual([{ status: "Completed", result: 7 }])
      expect(backend.requests).toHaveLength(1)
      yield* Effect.provide(Projection.clear("t", TaskState.projection), client(store))
      expect(store.entries.size).toBe(0)
    }))

  it.scoped("shows an open suspension again", () =>
    Effect.gen(function*() {
      const [backend, store] = [makeBackend(), makeStore()]
      backend.add("t", "SUSPENDED", { suspendId: "s" })
      yield* follow(backend, store, TaskState.projection)
      expect((yield* shownFrom(store.entries, TaskState.projection)).suspension.suspendId).toBe("s")
    }))

  for (const [why, changed, damage] of [
    ["no longer decodes", {
      ...text,
      schema: Schema.Array(Schema.String),
      initial: [],
      fold: (s, e) => [...s, e.eventId]
    }],
    ["is of another version", { ...text, version: 2, fold: (s, e) => s + e.eventId }],
    ["is damaged", { ...text, fold: (s, e) => s + e.eventId }, (stored) => stored.replace("\"ab\"", "\"xb\"")]
  ]) {
    it.scoped(`rebuilds a state that ${why}`, () =>
      Effect.gen(function*() {
        const { backend, store } = yield* halfway()
        if (damage) store.entries.forEach((stored, key) => store.entries.set(key, damage(stored)))
        const states = yield* runToEnd(backend, store, changed)
        expect([states[0], [...states.at(-1)]]).toEqual([changed.initial, ["1", "2", "3", "4"]])
      }))
  }

  it.scoped("keeps projections, callers and the task's checkpoint apart", () =>
    Effect.gen(function*() {
      const { backend, store } = yield* halfway()
      const count = { name: "count", schema: Schema.Number, initial: 0, fold: (n) => n + 1 }
      const [counts, texts, others, events] = yield* Effect.all([
        runToEnd(backend, store, count),
        runToEnd(backend, store),
        Effect.provideService(runToEnd(backend, store), Caller.Caller, { id: "other" }),
        Effect.provide(
          Effect.flatMap(TaskBridge.TaskBridge, (bridge) => Stream.runCount(bridge.observe("t"))),
          client(backend, store)
        )
      ], { concurrency: "unbounded" })
      expect([counts.at(-1), texts, others[0], others.at(-1), events]).toEqual([4, ["ab", "abc"], "", "abc", 4])
    }))

  it.scoped("connects as the caller whose state it stores, whoever runs the stream", () =>
    Effect.gen(function*() {
      const { backend, store } = yield* halfway()
      yield* Projection.observation("t", text).pipe(
        Effect.provideService(Caller.Caller, { id: "acme" }),
        Effect.flatMap(({ states }) => Stream.runDrain(states)),
        Effect.provideService(Caller.Caller, { id: "other" }),
        Effect.provide(client(backend, store))
      )
      expect(backend.requests.map(({ caller }) => caller.id)).toEqual(["acme"])
    }))

  it.scoped("folds no event twice when ids have no order and the server replays from the start", () =>
    Effect.gen(function*() {
      const store = makeStore()
      const serving = (letters) => {
        const backend = makeBackend()
        for (const message of letters) backend.add("t", "MESSAGE", { message }, { eventId: `id-${message}` })
        return backend
      }
      yield* Fiber.interrupt((yield* follow(serving("abc"), store)).fiber)
      expect((yield* follow(serving("abcd"), store)).values).toEqual(["abc", "abcd"])
    }))

  it.effect("opens the sample of version 1: a snapshot and two pages", () =>
    Effect.gen(function*() {
      const sample = JSON.parse(readFileSync(new URL("samples/projection-v1.json", import.meta.url), "utf8"))
      const backend = makeBackend()
      backend.say("t", "", "", "", "", "!")
      backend.add("t", "COMPLETED")
      expect(yield* runToEnd(backend, makeStore(Object.entries(sample)))).toEqual([
        "One, two, three, four",
        "One, two, three, four!"
      ])
    }))
})

describe("schemas", () => {
  it.scoped("an Effect Schema encodes what JSON cannot hold", () =>
    Effect.gen(function*() {
      const fold = (ids, event) => new Set([...ids, BigInt(event.eventId)])
      const ids = { name: "ids", schema: Schema.Set(Schema.BigInt), initial: new Set(), fold }
      expect(yield* shownFrom((yield* halfway(ids)).store.entries, ids)).toEqual(new Set([1n, 2n]))
    }))

  for (const [name, fits, refuses] of [
    ["Zod", z.string(), z.number()],
    ["Valibot", v.string(), v.number()],
    ["a function", async (value) => String(value), (value) => JSON.parse(value)]
  ]) {
    it.scoped(`${name} checks the stored state`, () =>
      Effect.gen(function*() {
        const { store } = yield* halfway({ ...text, schema: fits })
        expect(yield* shownFrom(store.entries, { ...text, schema: fits })).toBe("ab")
        expect(yield* Effect.provide(shownFrom(store.entries, { ...text, schema: refuses }), quiet)).toBe("")
      }))
  }
})

describe("failures", () => {
  it.scoped("a fold that throws is a typed error, and a mended one goes on from that event", () =>
    Effect.gen(function*() {
      const [backend, store] = [makeBackend(), makeStore()]
      backend.say("t", ..."abcdef")
      backend.add("t", "COMPLETED")
      const fold = (state, event) => event.eventId === "6" ? JSON.parse("{") : text.fold(state, event)
      expect(yield* Effect.flip(runToEnd(backend, store, { ...text, fold }))).toMatchObject({
        _tag: "ProjectionError",
        reason: "Fold",
        event: { eventId: "6" },
        cause: expect.any(SyntaxError)
      })
      expect(yield* runToEnd(backend, store)).toEqual(["abcde", "abcdef"])
    }))

  for (const [why, schema] of [["does not fit its Schema", Schema.String], ["is not JSON", String]]) {
    it.scoped(`a state that ${why} is a typed error, and leaves what was stored`, () =>
      Effect.gen(function*() {
        const { backend, store } = yield* halfway()
        const error = yield* Effect.flip(runToEnd(backend, store, { ...text, schema, fold: () => 1n }))
        expect(error).toMatchObject({ _tag: "ProjectionError", reason: "Encode" })
        expect(yield* shownFrom(store.entries)).toBe("ab")
      }))
  }

  it.scoped("a failing store ends even a quiet stream", () =>
    Effect.gen(function*() {
      const [backend, store] = [makeBackend(), makeStore()]
      store.failure = new TaskBridgeError.CheckpointError({ reason: "Full", description: "full" })
      backend.say("t", "a")
      expect(yield* Effect.flip(runToEnd(backend, store))).toBe(store.failure)
      expect(backend.open).toBe(0)
    }))

  it.scoped("a fatal error comes after the last state, which is stored", () =>
    Effect.gen(function*() {
      const [backend, store] = [makeBackend(), makeStore()]
      backend.say("t", "a", "b", "c")
      backend.add("t", "MESSAGE", {}, { eventId: "" })
      const { fiber, values } = yield* follow(backend, store)
      yield* TestClock.adjust("1 minute")
      expect((yield* Effect.flip(Fiber.join(fiber)))._tag).toBe("DecodeError")
      expect([values.at(-1), yield* shownFrom(store.entries)]).toEqual(["abc", "abc"])
    }))

  it.effect("a bad task id or interval is refused", () =>
    Effect.gen(function*() {
      const reasonOf = (effect) => Effect.map(Effect.flip(effect), (error) => error.reason)
      expect(yield* reasonOf(Stream.runDrain(Projection.observe("../t", text)))).toBe("TaskId")
      expect(yield* reasonOf(Projection.observation("t", text, { writeInterval: "often" }))).toBe("Option")
    }).pipe(Effect.provide(client())))
})

describe("writes", () => {
  const words = (count, size = 20) => range(1, count).map((n) => `${n} `.padStart(size, "."))

  it.scoped("come at most every 100 ms, and store all of a long text once the stream is quiet", () =>
    Effect.gen(function*() {
      const [backend, store] = [makeBackend(), makeStore()]
      const all = ["x".repeat(50_000), ...words(49)]
      yield* follow(backend, store)
      for (const word of all) {
        backend.say("t", word)
        yield* TestClock.adjust(10)
      }
      yield* TestClock.adjust(100)
      expect(store.writes).toBeLessThanOrEqual(6)
      expect(yield* shownFrom(store.entries)).toBe(all.join(""))
    }))

  it.scoped("stay linear for a growing text, even with one write for each event", () =>
    Effect.gen(function*() {
      const written = []
      for (const count of [300, 1200]) {
        const store = makeStore()
        yield* dictate(makeBackend(), store, words(count, 100))
        expect(store.writes).toBe(count)
        expect(store.entries.size).toBeLessThan(count * 100 / 4096 + 2)
        written.push(store.written)
      }
      // Four times the text: writing the whole state each time would cost 16 times as much.
      expect(written[1] / written[0]).toBeLessThan(4.4)
    }))

  it.scoped("leave a whole state with its own cursor after each one, and only the snapshot at the end", () =>
    Effect.gen(function*() {
      const [backend, store] = [makeBackend(), makeStore([], { keepHistory: true })]
      const all = words(60, 700)
      const { fiber } = yield* dictate(backend, store, all)
      backend.add("t", "COMPLETED")
      yield* Fiber.join(fiber)
      expect(Math.max(...store.history.map((entries) => entries.size))).toBeGreaterThan(3)
      expect(store.entries.size).toBe(1)
      for (const [index, entries] of store.history.entries()) {
        const states = yield* runToEnd(backend, makeStore(entries))
        expect([states[0], states.at(-1)]).toEqual([all.slice(0, index + 1).join(""), all.join("")])
      }
    }))

  it.scoped("of two tabs, mixed in any way or partly lost, still give each event once", () =>
    Effect.gen(function*() {
      const all = words(60, 700)
      const histories = []
      for (const step of [1, 3]) {
        const store = makeStore([], { keepHistory: true })
        yield* dictate(makeBackend(), store, all, step)
        histories.push(...store.history)
      }
      const backend = makeBackend()
      backend.say("t", ...all)
      backend.add("t", "COMPLETED")
      const keys = [...new Set(histories.flatMap((entries) => [...entries.keys()]))]
      for (const seed of range(1, 40)) {
        const mixed = keys.map((key, i) => [key, histories[(seed * 7 + i * seed * seed) % histories.length].get(key)])
        expect((yield* runToEnd(backend, makeStore(mixed))).at(-1)).toBe(all.join(""))
      }
    }))

  it.scoped("are all removed by clear, the tail too", () =>
    Effect.gen(function*() {
      const store = makeStore()
      const { fiber } = yield* dictate(makeBackend(), store, ["x".repeat(50_000), ...words(20, 700)])
      yield* Fiber.interrupt(fiber)
      expect(store.entries.size).toBeGreaterThan(3)
      yield* Effect.provide(Projection.clear("t", text), client(store))
      expect(store.entries.size).toBe(0)
    }))

  it.scoped("that stall hold up no state at first, and the link before memory grows", () =>
    Effect.gen(function*() {
      const [backend, store] = [makeBackend({ chunkSize: 500 }), makeStore()]
      yield* store.gate.close
      backend.say("t", ...Array(30_000).fill("x"))
      backend.add("t", "COMPLETED")
      const { fiber, values } = yield* follow(backend, store)
      yield* TestClock.adjust("1 second")
      const [shown, sent] = [values.at(-1).length, backend.sent]
      yield* store.gate.open
      expect(shown).toBeGreaterThan(9000)
      expect(sent).toBeLessThan(12_000)
      yield* Fiber.join(fiber)
      expect(values.at(-1)).toHaveLength(30_000)
      expect(values.length).toBeLessThan(100)
    }))
})
