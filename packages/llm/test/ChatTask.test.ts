import { ChatTask, Model, ScriptedModel } from "@effect-taskbridge/llm/server"
import { describe, expect, it } from "@effect/vitest"
import { Clock, Duration, Effect, FastCheck, Fiber, Mailbox, Stream, TestClock } from "effect"
import { hello, serveChat } from "./support/chat.js"

/** Runs the handler with no server, so that it is on the test's clock. */
const launch = (task, input = hello) =>
  Effect.gen(function*() {
    const deltas = []
    const handler = yield* task.prepare(input)
    const fiber = yield* Effect.fork(
      Effect.scoped(handler({ message: (text) => Effect.sync(() => deltas.push(text)) }))
    )
    return { deltas, result: Fiber.join(fiber), failure: Effect.flip(Fiber.join(fiber)), fiber }
  })

const saying = (text, options = {}) => ChatTask.make({ model: Model.fromText("test", () => text), ...options })
const unavailable = (retryAfter?) => new Model.ModelError({ reason: "Unavailable", description: "Down", retryAfter })

describe("deltas", () => {
  it.effect("the first goes out at once, and later ones together at the end of the window", () =>
    Effect.gen(function*() {
      const pieces = yield* Mailbox.make()
      const { deltas, result } = yield* launch(saying(Mailbox.toStream(pieces)))
      yield* pieces.offerAll(["a", "b", "c"])
      yield* TestClock.adjust(4)
      expect(deltas).toEqual(["a"])
      yield* TestClock.adjust(1)
      expect(deltas).toEqual(["a", "bc"])
      yield* TestClock.adjust(100)
      yield* pieces.offerAll(["d", "e"])
      yield* pieces.end
      expect((yield* result).text).toBe("abcde")
      expect(deltas).toEqual(["a", "bc", "d", "e"])
    }))

  it("join to the text and hold whole characters, wherever the model cuts it", () =>
    FastCheck.assert(
      FastCheck.asyncProperty(
        FastCheck.array(FastCheck.constantFrom("a", "😀", "𝄞", "é", "\n"), { maxLength: 20 }),
        FastCheck.integer({ min: 1, max: 5 }),
        FastCheck.constantFrom(0, 5),
        async (characters, size, coalesce) => {
          const text = characters.join("")
          const pieces = Stream.fromIterable(text.match(new RegExp(`[^]{1,${size}}`, "g")) ?? [])
          const { deltas } = await Effect.runPromise(Effect.tap(launch(saying(pieces, { coalesce })), (_) => _.result))
          expect(deltas.join("")).toBe(text)
          expect(deltas.filter((delta) => delta === "" || !delta.isWellFormed())).toEqual([])
        }
      ),
      { seed: 8, numRuns: 100 }
    ))

  it.effect("of a huge piece are small, and hold whole characters", () =>
    Effect.gen(function*() {
      const text = `a${"😀".repeat(20_000)}`
      const { deltas, result } = yield* launch(saying(Stream.make(text)))
      yield* result
      expect(deltas.join("")).toBe(text)
      expect(deltas.map((delta) => [delta.length <= 16_384, delta.isWellFormed()])).toEqual(
        Array(3).fill([true, true])
      )
    }))

  it.effect.each([true, false])(
    "bring the partial text before a failure, with stream: %s",
    (stream) =>
      Effect.gen(function*() {
        const text = Stream.concat(Stream.make("a", "b", "\ud83d"), Stream.fail(unavailable()))
        const { deltas, failure } = yield* launch(saying(text), { ...hello, stream })
        expect((yield* failure).code).toBe("LLM_UNAVAILABLE")
        expect(deltas.join("")).toBe("ab")
      })
  )
})

describe("limits", () => {
  it.effect("five calls run at once, and a cancelled one frees its place", () =>
    Effect.gen(function*() {
      let calls = 0
      const task = saying(Stream.suspend(() => (calls++, Stream.never)))
      const runs = yield* Effect.replicateEffect(launch(task), 7)
      yield* TestClock.adjust("1 second")
      expect(calls).toBe(5)
      yield* Fiber.interrupt(runs[0].fiber)
      yield* TestClock.adjust("1 second")
      expect(calls).toBe(6)
    }))

  it.effect("the delay doubles, yields to Retry-After, and ends after three retries", () =>
    Effect.gen(function*() {
      const times = []
      const fail = Effect.flatMap(
        Clock.currentTimeMillis,
        (now) => unavailable(times.push(now) === 3 ? Duration.seconds(30) : undefined)
      )
      const { failure } = yield* launch(saying(Stream.fromEffect(fail)))
      yield* TestClock.adjust("5 minutes")
      expect(yield* failure).toMatchObject({ code: "LLM_UNAVAILABLE", retryable: true })
      expect(times).toHaveLength(4)
      for (const [index, least] of [500, 1000, 30_000].entries()) {
        expect(times[index + 1] - times[index]).toBeGreaterThanOrEqual(least - 1)
        expect(times[index + 1] - times[index]).toBeLessThanOrEqual(least * 1.2 + 1)
      }
    }))

  it.effect("a minute of silence is a stall", () =>
    Effect.gen(function*() {
      const { failure } = yield* launch(saying(Stream.concat(Stream.make("a"), Stream.never)))
      yield* TestClock.adjust("61 seconds")
      expect((yield* failure).message).toBe("The model was silent for 60 s. Try again.")
    }))

  it.effect("signs of life hold off a stall, but not the limit of a call", () =>
    Effect.gen(function*() {
      const { deltas, failure } = yield* launch(saying(Stream.repeatEffect(Effect.as(Effect.sleep("50 seconds"), ""))))
      yield* TestClock.adjust("16 minutes")
      expect((yield* failure).message).toBe("The model did not finish within 900 s. Try again.")
      expect(deltas).toEqual([])
    }))

  it.each([{ concurrency: 0 }, { retries: 1.5 }, { stallTimeout: 0 }])("the option %j is refused", (option) => {
    expect(() => saying(Stream.empty, option)).toThrow(Object.keys(option)[0])
  })
})

describe("on a server", () => {
  it("an AsyncIterable answers, and without streaming only the result has the text", async () => {
    const model = Model.fromText("echo", async function*({ messages }) {
      for (const { content } of messages) yield content
    })
    const { ask } = await serveChat({ model })
    const result = { text: "Hello", stopReason: "end_turn", usage: {}, model: "echo" }
    expect(await ask()).toMatchObject({ deltas: ["Hello"], result })
    expect(await ask({ ...hello, stream: false })).toMatchObject({ deltas: [], result })
  })

  it("a cancel aborts the signal, and a generator that is stuck does not keep its place", async () => {
    const signals = []
    const model = Model.fromText("stuck", async function*(_, signal) {
      yield "a"
      if (signals.push(signal) === 1) await new Promise(() => {})
    })
    const { ask, bridge, firstDelta, run, start } = await serveChat({ model, concurrency: 1 })
    const taskId = await start()
    await firstDelta(taskId)
    await run(bridge.cancel(taskId))
    expect((await ask()).type).toBe("TASK_COMPLETED")
    expect(signals[0].aborted).toBe(true)
  })

  it.each([["throws", () => Promise.reject(new Error("secret"))], ["gives no string", () => Buffer.from("secret")]])(
    "a source that %s fails the task, and only the log says why",
    async (_, last) => {
      const model = Model.fromText("bad", async function*() {
        yield* ["a", "b", last()]
      })
      const { ask, logs } = await serveChat({ model })
      const { events, ...outcome } = await ask()
      expect(outcome).toMatchObject({ code: "INTERNAL_ERROR", text: "ab" })
      expect(JSON.stringify(events)).not.toContain("secret")
      expect(logs.join()).toMatch(/secret|must give strings/)
    }
  )

  it("bad input is refused before the model is called", async () => {
    const { bridge, run } = await serveChat({ model: ScriptedModel.make() })
    const messages = [undefined, [], [{ role: "system", content: "a" }], [{ role: "user", content: "" }]]
    for (const input of [...messages.map((messages) => ({ messages })), { ...hello, stream: "no" }]) {
      expect((await run(Effect.flip(bridge.start({ taskType: "llm.chat", input })))).reason).toBe("InvalidRequest")
    }
  })

  it("the scripted model says what it is, and quotes the last message", async () => {
    const { result, text } = await (await serveChat({ model: ScriptedModel.make({ pace: 0 }) })).ask()
    expect(text).toMatch(/^This is a scripted reply: no language model wrote it\..*“Hello”/)
    expect(result).toMatchObject({ text, model: "scripted" })
  })
})
