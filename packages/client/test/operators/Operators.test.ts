import { Operators } from "@effect-taskbridge/client"
import { VirtualTime } from "@effect-taskbridge/testing"
import { describe, expect, it } from "@effect/vitest"
import * as Chunk from "effect/Chunk"
import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FastCheck from "effect/FastCheck"
import * as Fiber from "effect/Fiber"
import * as Stream from "effect/Stream"
import * as TestClock from "effect/TestClock"
import { event, range, record, settle } from "./support.js"

/** Gives each chunk at its time, then stays open. */
const timeline = (...steps) =>
  Stream.fromIterable(steps.map(([at, values], i) => [at - (steps[i - 1]?.[0] ?? 0), values])).pipe(
    Stream.flatMap(([gap, values]) =>
      Stream.unwrap(Effect.as(gap > 0 ? Effect.sleep(gap) : Effect.void, Stream.fromIterable(values)))
    ),
    Stream.concat(Stream.never)
  )

/** Each value of the first minute, with its time. */
const play = (stream) =>
  VirtualTime.run(Effect.gen(function*() {
    const seen = []
    const note = (value) => Effect.map(Clock.currentTimeMillis, (now) => seen.push([now, value]))
    yield* Effect.timeoutOption(Stream.runForEach(stream, note), "1 minute")
    return seen
  }))

const single = (value) => ({ _tag: "Single", value })
const burst = (values) => ({ _tag: "Batch", values })
const progress = (id, taskId = "t") => event(id, "PROGRESS", { progress: id }, taskId)
const message = (id) => event(id, "MESSAGE", { message: "m" })

describe("aggregate", () => {
  it.scoped("passes calm traffic singly, at the instant that it comes", () =>
    Effect.gen(function*() {
      const steps = range(1, 30).map((n) => [n * 60, [n]])
      expect(yield* play(Operators.aggregate(timeline(...steps)))).toEqual(steps.map(([at, [n]]) => [at, single(n)]))
    }))

  it.scoped("takes nine values for calm and ten for a burst", () =>
    Effect.gen(function*() {
      expect(yield* play(timeline([0, range(1, 9)], [2000, range(10, 19)]).pipe(Operators.aggregate()))).toEqual([
        ...range(1, 9).map((n) => [0, single(n)]),
        [2500, burst(range(10, 19))]
      ])
    }))

  it.scoped("gives one batch a window while a burst lasts, and is prompt again after a calm window", () =>
    Effect.gen(function*() {
      const source = timeline([0, [1]], [10, [2]], [20, [3]], [90, [4]], [110, [5, 6, 7]], [250, [8]], [310, [9]])
      expect(yield* play(Operators.aggregate(source, { threshold: 3, window: "100 millis" }))).toEqual([
        [0, single(1)],
        [10, single(2)],
        [100, burst([3, 4])],
        [200, burst([5, 6, 7])],
        [300, burst([8])],
        [310, single(9)]
      ])
    }))

  for (const [shape, steps, chunkSize] of [
    ["in one chunk", [[0, range(1, 10_000)]]],
    ["one by one", [[0, range(1, 10_000)]], 1],
    ["over ten seconds", range(0, 199).map((i) => [i * 50, range(i * 50 + 1, i * 50 + 50)])]
  ]) {
    it.scoped(`makes at most 100 updates of 10,000 values that come ${shape}`, () =>
      Effect.gen(function*() {
        const source = chunkSize ? Stream.rechunk(timeline(...steps), chunkSize) : timeline(...steps)
        const updates = (yield* play(Operators.aggregate(source))).map(([, update]) => update)
        expect(updates.length).toBeLessThanOrEqual(100)
        expect(updates.flatMap(Operators.valuesOf)).toEqual(range(1, 10_000))
        expect(Math.max(...updates.map((update) => Operators.valuesOf(update).length))).toBeLessThanOrEqual(1000)
      }))
  }

  it.scoped("adds no wait to what piled up behind a slow consumer", () =>
    Effect.gen(function*() {
      const slow = timeline([0, [0]], [600, range(1, 20)]).pipe(
        Operators.aggregate(),
        Stream.tap(() => Effect.sleep(2000))
      )
      expect(yield* play(slow)).toEqual([[2000, single(0)], [4000, burst(range(1, 20))]])
    }))

  it.scoped("holds nothing for longer than a window when the clock is set back", () =>
    Effect.gen(function*() {
      const clock = yield* Effect.clock
      let offset = 3_600_000
      const wall = Object.assign(Object.create(clock), {
        unsafeCurrentTimeMillis: () => clock.unsafeCurrentTimeMillis() + offset
      })
      const source = Stream.concat(
        Stream.range(1, 20),
        Stream.drain(Stream.tap(Stream.succeed(0), () => Effect.andThen(Effect.sync(() => offset = 0), Effect.never)))
      )
      const fiber = yield* Effect.fork(Effect.withClock(Stream.runHead(Operators.aggregate(source)), wall))
      yield* TestClock.adjust(500)
      expect((yield* Fiber.poll(fiber))._tag).toBe("Some")
    }))
})

describe("batch", () => {
  it.scoped("gives a full batch at once, and another after 100 ms", () =>
    Effect.gen(function*() {
      expect(yield* play(Operators.batch(timeline([0, [1]], [60, [2]], [500, range(3, 12)])))).toEqual([
        [100, [1, 2]],
        [500, range(3, 12)]
      ])
    }))

  for (const [full, window] of [[1, 200], [2, 400], [3, 800], [4, 1000], [9, 1000]]) {
    it.scoped(`waits ${window} ms after ${full} full batches, and 100 ms after one that was not full`, () =>
      Effect.gen(function*() {
        const steps = range(1, full).map((n) => [n, range(1, 10)])
        const seen = yield* play(timeline(...steps, [50, ["a"]], [5000, ["b"]]).pipe(Operators.batch()))
        expect(seen).toEqual([...steps, [50 + window, ["a"]], [5100, ["b"]]])
      }))
  }

  it.scoped("cuts a large chunk to size, with options of its own", () =>
    Effect.gen(function*() {
      const options = { size: 2, window: Duration.seconds(1), maxWindow: "3 seconds" }
      expect(yield* play(Operators.batch(timeline([0, range(1, 5)]), options))).toEqual([
        [0, [1, 2]],
        [0, [3, 4]],
        [3000, [5]]
      ])
    }))
})

describe("coalesceProgress", () => {
  const ids = (timed) => timed.map(([at, { eventId }]) => [at, Number(eventId)])

  it.scoped("gives the first progress at once, then the latest of each window", () =>
    Effect.gen(function*() {
      const source = timeline(...range(0, 8).map((n) => [n * 30, [progress(n)]]), [1000, [progress(9)]])
      expect(ids(yield* play(Operators.coalesceProgress(source))))
        .toEqual([[0, 0], [100, 3], [200, 6], [300, 8], [1000, 9]])
    }))

  for (const type of ["MESSAGE", "SUSPENDED", "COMPLETED", "OF_THE_FUTURE", "PROGRESS"]) {
    it.scoped(`holds back no ${type} event that has no percentage, and keeps the order`, () =>
      Effect.gen(function*() {
        const source = timeline([0, [progress(1)]], [10, [progress(2), progress(3)]], [20, [event(4, type)]])
        expect(ids(yield* play(source.pipe(Operators.coalesceProgress({ window: "1 second" })))))
          .toEqual([[0, 1], [20, 3], [20, 4]])
      }))
  }

  it.scoped("keeps the latest of each task in a merged stream", () =>
    Effect.gen(function*() {
      const source = timeline([0, [progress(1, "a"), progress(2, "b"), message(3), progress(4, "a")]])
      expect(ids(yield* play(Operators.coalesceProgress(source)))).toEqual([[0, 2], [0, 3], [0, 4]])
    }))
})

describe.each([
  ["aggregate", Operators.aggregate, Operators.valuesOf, 1000],
  ["batch", Operators.batch, (values) => values, 10],
  ["coalesceProgress", Operators.coalesceProgress, (value) => [value], 256]
])("%s", (_, operator, valuesOf, capacity) => {
  const events = [...range(1, 14).map(message), progress(15)]

  for (const [name, exit] of [["an end", Exit.void], ["a failure", Exit.fail("x")], ["a defect", Exit.die("x")]]) {
    it.scoped(`gives all that it holds before ${name}, without waiting`, () =>
      Effect.gen(function*() {
        const source = Stream.concat(Stream.rechunk(Stream.fromIterable(events), 1), Stream.drain(exit))
        const { fiber, values } = yield* record(operator(source))
        expect(yield* Fiber.await(fiber)).toEqual(exit)
        expect(values.flatMap(valuesOf)).toEqual(events)
      }))
  }

  it.scoped("stops reading behind a stalled consumer, and lets go of the source when that leaves", () =>
    Effect.gen(function*() {
      let read = 0
      let closed = false
      const endless = Stream.repeatEffectChunk(Effect.sync(() => Chunk.make(message(++read), message(++read)))).pipe(
        Stream.ensuring(Effect.sync(() => closed = true))
      )
      const fiber = yield* Effect.fork(Stream.runForEach(operator(endless), () => Effect.never))
      yield* TestClock.adjust("1 hour")
      expect(read).toBeGreaterThanOrEqual(capacity)
      expect(read).toBeLessThanOrEqual(2 * (capacity + 2))
      yield* Fiber.interrupt(fiber)
      yield* settle
      expect(closed).toBe(true)
    }))

  it.effect("refuses a window that is no time", () =>
    Effect.gen(function*() {
      for (const window of [0, -1, NaN, "soon"]) {
        const error = yield* Effect.flip(Stream.runDrain(operator(Stream.empty, { window })))
        expect(error).toMatchObject({ _tag: "InputError", message: expect.stringContaining("window") })
      }
    }))

  const step = FastCheck.tuple(FastCheck.nat(300), FastCheck.nat(25))
  it.scoped.prop(
    "keeps every message in order, and holds none for over a second",
    [FastCheck.array(step, { maxLength: 12 })],
    ([gaps]) =>
      Effect.gen(function*() {
        let at = 0
        const steps = gaps.map(([gap, size]) => [at += gap, range(1, size).map((n) => ({ ...message(n), at }))])
        const seen = yield* play(operator(timeline(...steps)))
        expect(seen.flatMap(([, out]) => valuesOf(out))).toEqual(steps.flatMap(([, values]) => values))
        for (const [time, out] of seen) expect(time - valuesOf(out)[0].at).toBeLessThanOrEqual(1000)
      }),
    { fastCheck: { seed: 5, numRuns: 15 } }
  )
})

it.effect("sizes must be whole and positive, and the longest window no shorter than the first", () =>
  Effect.gen(function*() {
    for (const [operator, name, value] of [
      [Operators.aggregate, "threshold", 0],
      [Operators.aggregate, "maxSize", 1.5],
      [Operators.batch, "size", -1],
      [Operators.batch, "maxWindow", 50]
    ]) {
      const error = yield* Effect.flip(Stream.runDrain(Stream.empty.pipe(operator({ [name]: value }))))
      expect(error).toMatchObject({ _tag: "InputError", message: expect.stringContaining(name) })
    }
  }))
