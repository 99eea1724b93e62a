import { TaskEvent } from "@effect-taskbridge/protocol"
import { Task } from "@effect-taskbridge/server"
import { TestTask } from "@effect-taskbridge/server/testing"
import { describe, it } from "@effect/vitest"
import { Context, Data, Effect, Exit, Logger, Option, Schedule, Schema, TestClock } from "effect"
import { expect } from "vitest"
import { z } from "zod"
import { question } from "./support/server.js"
import { oneTo, typesOf } from "./support/wire.js"

const durable = (handler, options = {}) =>
  Task.make({ type: "job", durable: true, handler: (_, task) => Effect.gen(() => handler(task)), ...options })
const test = (name, body) =>
  it.scoped(name, () => Effect.provide(Effect.gen(body), Logger.remove(Logger.defaultLogger)))
const settle = TestClock.adjust(0)
const codeOf = (run) => Effect.map(Effect.flip(run.result), ({ code }) => code)
const said = (run) => Effect.map(run.events, (events) => events.flatMap(({ payload }) => payload.message ?? []))
/** Work that notes its name in `calls`. */
const noting = (calls) => (name, value = name) => Effect.sync(() => (calls.push(name), value))

describe("replay", () => {
  const publishing = (calls) => {
    const note = noting(calls)
    return durable(function*(task) {
      yield* task.message("begin")
      const draft = yield* task.step("draft", note("draft"))
      yield* task.progress(50)
      yield* task.step("notify", ({ idempotencyKey }) => note(idempotencyKey))
      const answer = yield* task.suspend({ ...question, name: "review" })
      yield* task.sleep("cool-off", "1 hour")
      return yield* task.step("publish", note("publish", [draft, answer.by]))
    })
  }
  const scenario = (check) =>
    Effect.gen(function*() {
      const calls = []
      const run = yield* TestTask.start(publishing(calls))
      yield* run.answer("yes", { by: "manager" })
      yield* TestClock.adjust("59 minutes")
      expect(calls).not.toContain("publish")
      yield* TestClock.adjust("1 minute")
      expect(yield* run.result).toEqual(["draft", "manager"])
      expect(typesOf(yield* run.events))
        .toEqual(["STARTED", "MESSAGE", "PROGRESS", "SUSPENDED", "ACTION_ACCEPTED", "COMPLETED"])
      check(calls)
    })

  test("repeats no finished step and no event, wherever it crashes", function*() {
    expect(yield* TestTask.crashAfterEachStep(scenario((calls) => expect(calls).toHaveLength(3))))
      .toEqual(["step draft#1", "step notify#1", "question review#1", "sleep cool-off#1", "step publish#1"])
  })

  test("runs a cut step again, with the same idempotency key", function*() {
    const counts = []
    yield* TestTask.crashDuringEachStep(scenario((calls) => {
      counts.push(calls.length)
      expect(new Set(calls).size).toBe(3)
      expect(calls.find((call) => call.length === 36)).toSatisfy((key) => z.uuid().safeParse(key).success)
    }))
    expect(counts).toEqual([3, 4, 4, 3, 3, 4])
  })

  test("finds steps by name on newer code, and keeps the question's id", function*() {
    const calls = []
    const version = (steps) =>
      durable(function*(task) {
        const values = []
        for (const name of steps) {
          values.push(yield* task.step(name, noting(calls)(name, calls.length)))
          yield* task.message(name)
        }
        yield* Effect.all([task.suspend(question), task.sleep("nap", "1 minute")], { concurrency: 2 })
        return values
      })
    const run = yield* TestTask.start(version(["a", "gone", "a", "c"]))
    const { suspendId } = yield* run.question
    yield* run.deploy(version(["a", "new", "a", "c"]))
    yield* TestClock.adjust("1 minute")
    expect((yield* run.question).suspendId).toBe(suspendId)
    yield* run.answer("yes")
    expect(yield* run.result).toEqual([0, 4, 2, 3])
    expect(calls).toEqual(["a", "gone", "a", "c", "new"])
    expect(yield* said(run)).toEqual(["a", "gone", "a", "c", "new"])
  })

  test("keeps an answer when newer code asks another question before it", function*() {
    const asking = (...names) =>
      durable(function*(task) {
        return yield* Effect.forEach(names, (name) => Effect.map(task.suspend({ ...question, name }), (_) => _.by))
      })
    const run = yield* TestTask.start(asking("old"))
    yield* run.question
    yield* run.deploy(asking("new", "old"))
    yield* run.answer("yes", { by: "first" })
    yield* run.answer("yes", { by: "second" })
    expect(yield* run.result).toEqual(["second", "first"])
  })

  test("gives concurrent branches that share names their own results", function*() {
    const run = yield* TestTask.start(durable(function*(task) {
      const branch = (n) =>
        Effect.flatMap(task.step("fetch", Effect.delay(Effect.succeed(n), 100 - 10 * n)), (fetched) =>
          task.step("double", Effect.succeed(2 * fetched)))
      const doubled = yield* Effect.forEach(oneTo(6), branch, { concurrency: 3 })
      yield* task.suspend(question)
      return doubled
    }))
    yield* TestClock.adjust("1 second")
    yield* run.answer("yes")
    expect(yield* run.result).toEqual([2, 4, 6, 8, 10, 12])
  })

  test("does so on newer code that adds a step to those branches", function*() {
    const version = (audits) =>
      durable(function*(task) {
        const branch = (n) =>
          Effect.gen(function*() {
            yield* task.step("load", Effect.void)
            if (audits) yield* task.step("audit", Effect.sleep(100 - 10 * n))
            return yield* task.step("invoice", Effect.succeed(audits ? "again" : n))
          })
        const invoices = yield* Effect.forEach(oneTo(3), branch, { concurrency: 3 })
        yield* Effect.repeatN(task.suspend(question), 1)
        return invoices
      })
    const run = yield* TestTask.start(version(false))
    yield* run.parked
    yield* run.deploy(version(true))
    yield* Effect.all([run.answer("yes"), TestClock.adjust(100), run.answer("yes")])
    expect(yield* run.result).toEqual([1, 2, 3])
  })

  test("keeps an answer that comes while newer code is on its way to another question", function*() {
    const version = (...names) =>
      durable(function*(task) {
        const ask = (name) => Effect.map(task.suspend({ ...question, name }), ({ by }) => by)
        const slow = task.step("slow", Effect.sleep(names.length > 1 ? 100 : 0))
        const asking = Effect.zipRight(names.length > 1 ? slow : Effect.void, Effect.forEach(names, ask))
        return (yield* Effect.all([asking, task.sleep("nap", 10)], { concurrency: 2 }))[0]
      })
    const run = yield* TestTask.start(version("manager"))
    yield* run.parked
    yield* run.deploy(version("legal", "manager"))
    yield* TestClock.adjust(50)
    yield* Effect.all([run.answer("yes", { by: "manager" }), TestClock.adjust(100), run.answer("yes", { by: "legal" })])
    expect(yield* run.result).toEqual(["legal", "manager"])
  })

  test("lets a timeout around several steps fire again", function*() {
    const run = yield* TestTask.start(durable(function*(task) {
      const both = Effect.zipRight(task.step("quote", Effect.sleep(20_000)), task.step("book", Effect.sleep(15_000)))
      const booked = yield* Effect.timeoutOption(both, 30_000)
      return booked._tag === "Some" ? "booked" : (yield* task.suspend(question)).actionType
    }))
    yield* Effect.all([TestClock.adjust(30_000), run.answer("no"), TestClock.adjust(30_000)])
    expect(yield* run.result).toBe("no")
  })

  test("ends overdue sleeps in the order of their deadlines", function*() {
    const run = yield* TestTask.start(durable(function*(task) {
      // The wake is slow, as after an outage.
      if (task.attempt > 1) yield* Effect.sleep(5000)
      return yield* Effect.race(Effect.as(task.sleep("a", 4000), "long"), Effect.as(task.sleep("b", 3000), "short"))
    }))
    yield* TestClock.adjust(8000)
    expect(yield* run.result).toBe("short")
  })

  test("lets the same branch win a race again, and does not run the loser", function*() {
    const calls = []
    const run = yield* TestTask.start(durable(function*(task) {
      const runner = (name, time) => task.step(name, Effect.zipLeft(noting(calls)(name), Effect.sleep(time)))
      const winner = yield* Effect.race(runner("slow", 200), runner("quick", 100))
      const late = yield* Effect.timeoutOption(runner("late", 5000), 300)
      yield* task.suspend(question)
      return [winner, late._tag]
    }))
    yield* TestClock.adjust(400)
    yield* run.answer("yes")
    yield* TestClock.adjust(300)
    expect(yield* run.result).toEqual(["quick", "None"])
    expect(calls).toEqual(["slow", "quick", "late"])
  })

  test("withdraws a question that loses a race with a sleep, wherever it crashes", function*() {
    yield* TestTask.crashAfterEachStep(Effect.gen(function*() {
      const run = yield* TestTask.start(durable(function*(task) {
        yield* Effect.race(task.suspend(question), task.sleep("patience", "1 hour"))
        yield* task.sleep("later", "1 hour")
      }))
      yield* TestClock.adjust("2 hours")
      yield* run.result
      expect(typesOf(yield* run.events)).toEqual(["STARTED", "SUSPENDED", "SUSPENSION_WITHDRAWN", "COMPLETED"])
    }))
  })

  test("takes back the events of a cut step, and of no other", function*() {
    const run = yield* TestTask.start(durable(function*(task) {
      const talk = (name, time) => task.step(name, Effect.zipRight(task.message(name), Effect.sleep(time)))
      yield* Effect.all([talk("short", 10), talk("long", 100)], { concurrency: 2 })
    }))
    yield* TestClock.adjust(50)
    yield* run.crash
    yield* TestClock.adjust(100)
    yield* run.result
    expect((yield* run.events).slice(1, -1).map(({ payload, type }) => [type, payload.step])).toEqual([
      ["TASK_MESSAGE", "short#1"],
      ["TASK_MESSAGE", "long#1"],
      ["TASK_RETRACTED", "long#1"],
      ["TASK_MESSAGE", "long#1"]
    ])
    const found = (read) => Effect.map(run.events, (events) => events.flatMap((event) => Option.toArray(read(event))))
    expect(yield* found(TaskEvent.step)).toEqual(["short#1", "long#1", "long#1", "long#1"])
    expect(yield* found(TaskEvent.retractedStep)).toEqual(["long#1"])
  })
})

describe("values", () => {
  class Declined extends Data.TaggedError("Declined")<{ card: string, cause: unknown }> {}
  class Known extends Schema.TaggedError()("Known", { at: Schema.Date }) {}

  test("gives the first run what it gives a replay", function*() {
    const seen = []
    const at = new Date(5)
    const loop = { n: 10n }
    loop.self = loop
    const run = yield* TestTask.start(durable(function*(task) {
      const values = [
        yield* task.step("json", Effect.succeed({ at, gone: undefined, nan: NaN })),
        yield* task.step("void", Effect.void),
        yield* task.step("schema", Effect.succeed([at, 7n]), { schema: Schema.Tuple(Schema.Date, Schema.BigInt) }),
        yield* task.step("zod", Effect.succeed(at), { schema: z.coerce.date() }),
        yield* Effect.flip(task.step("class", new Known({ at }), { errorSchema: Known })),
        yield* Effect.flip(task.step("plain", Effect.fail(loop))),
        yield* Effect.catchTag(task.step("tag", new Declined({ card: "x", cause: new RangeError("low") })), "Declined",
          (error) => Effect.succeed([error instanceof Error, error.card, error.cause.name, error.cause.message])),
        yield* Effect.catchAllDefect(task.step("defect", Effect.die(new Error("bug"))), (_) =>
          Effect.succeed(_.message))
      ]
      seen.push(structuredClone(values[0]), ...values.slice(1))
      values[0].at = "changed by the handler"
      yield* task.suspend(question)
    }))
    yield* run.answer("yes")
    yield* run.result
    const expected = [
      { at: at.toISOString(), nan: null }, undefined, [at, 7n], at, expect.any(Known), { n: "10" },
      [true, "x", "RangeError", "low"], "bug"
    ]
    expect(seen).toEqual([...expected, ...expected])
  })

  test("stores none of the machinery in a library's error, and can catch one of any size", function*() {
    const request = new (class Request {
      agent = { sockets: [{ header: "Bearer another-user" }] }
    })()
    const run = yield* TestTask.start(durable(function*(task) {
      const fail = (more) => Effect.flip(task.step("get", Effect.fail(Object.assign(new Error("503"), more))))
      const [small, large] = [yield* fail({ request, status: 503 }), yield* fail({ body: ["x".repeat(2 ** 21)], n: 1 })]
      return [{ ...small }, { ...large }, large.message]
    }))
    expect(yield* run.result).toEqual([{ status: 503 }, { n: 1 }, "503"])
  })

  test("passes a step's TaskFailure on to the client", function*() {
    const failure = { code: "NO_CREDIT", message: "Out of credit.", retryable: true }
    const run = yield* TestTask.start(durable(function*(task) {
      yield* task.step("pay", new Task.TaskFailure(failure))
    }))
    expect(yield* Effect.flip(run.result)).toMatchObject(failure)
  })

  test("fails the task with a code of its own when a stored result, answer or input no longer fits", function*() {
    const version = (schema, allowedActions, input) =>
      durable(function*(task) {
        yield* Effect.exit(task.step("n", Effect.succeed(1), { schema }))
        yield* Effect.exit(task.suspend({ ...question, allowedActions }))
      }, { input })
    const newInput = version(Schema.Number, ["yes"], Schema.Struct({ n: Schema.Int }))
    for (const newer of [version(Schema.String, ["yes"]), version(Schema.Number, ["no"]), newInput]) {
      const run = yield* TestTask.start(version(Schema.Number, ["yes"]))
      yield* run.question
      yield* run.deploy(newer)
      yield* run.answer("yes")
      expect(yield* codeOf(run)).toBe("REPLAY_MISMATCH")
    }
  })

  for (const [what, code, misuse] of [
    ["a BigInt with no schema", "STEP_NOT_STORABLE", (task) => task.step("a", Effect.succeed(1n))],
    ["a result against its schema", "STEP_NOT_STORABLE", (_) => _.step("a", Effect.succeed(1), { schema: z.string() })],
    ["a result over 1 MiB", "STEP_TOO_LARGE", (task) => task.step("a", Effect.succeed("é".repeat(2 ** 19)))],
    ["a step in a step", "INVALID_STEP", (task) => task.step("a", task.step("b", Effect.void))],
    ["a question in a step", "INVALID_STEP", (task) => task.step("a", task.suspend(question))],
    ["a Promise for a step", "INVALID_STEP", (task) => task.step("a", async () => 1)],
    ["a number for a schedule", "INVALID_STEP", (task) => task.step("a", Effect.void, { retry: 3 })],
    ["a sleep with no time", "INVALID_STEP", (task) => task.sleep("1 hour")],
    ["an empty name", "INVALID_STEP", (task) => task.sleep("", 1)]
  ]) {
    test(`refuses ${what}, whatever the handler catches`, function*() {
      const run = yield* TestTask.start(durable(function*(task) {
        yield* Effect.uninterruptible(Effect.exit(misuse(task)))
      }))
      expect(yield* codeOf(run)).toBe(code)
    })
  }
})

describe("retries and limits", () => {
  test("parks between a step's tries, and keeps the schedule's place", function*() {
    const tries = []
    const run = yield* TestTask.start(durable(function*(task) {
      const flaky = ({ attempt }) =>
        Effect.gen(function*() {
          tries.push([attempt, task.attempt, (yield* TestClock.currentTimeMillis) / 3_600_000])
          yield* task.message("trying")
          return yield* Effect.fail("down")
        })
      const retry = Schedule.intersect(Schedule.exponential("1 hour"), Schedule.recurs(3))
      return yield* Effect.flip(task.step("call", flaky, { retry }))
    }))
    yield* TestClock.adjust("7 hours")
    expect(yield* run.result).toBe("down")
    expect(tries).toEqual([[1, 1, 0], [2, 2, 1], [3, 3, 3], [4, 4, 7]])
    expect(typesOf(yield* run.events).filter((type) => type === "RETRACTED")).toHaveLength(3)
  })

  test("runs a task again after a retryable failure, with its finished and its handled steps kept", function*() {
    const calls = []
    const note = noting(calls)
    const run = yield* TestTask.start(durable(function*(task) {
      yield* Effect.orElse(task.step("card", Effect.flip(note("card"))), () => task.step("invoice", note("invoice")))
      const ship = Effect.filterOrFail(note("ship"), () => task.attempt === 3, () => "busy")
      return yield* Effect.all([task.step("label", Effect.delay(note("label"), 50)), task.step("ship", ship)], {
        concurrency: 2
      }).pipe(Effect.mapError(() => new Task.TaskFailure({ code: "BUSY", message: "Later.", retryable: true })))
    }, { retry: Schedule.spaced("1 minute") }))
    yield* TestClock.adjust(120_050)
    expect(yield* run.result).toEqual(["label", "ship"])
    expect(calls).toEqual(["card", "invoice", "ship", "ship", "ship", "label"])
    expect(typesOf(yield* run.events)).toEqual(["STARTED", "COMPLETED"])
  })

  test("tries anew the step that a failure names as its cause, though another has run since", function*() {
    const run = yield* TestTask.start(durable(function*(task) {
      const charge = task.attempt === 1 ? Effect.fail({ why: "busy" }) : Effect.succeed("paid")
      return yield* task.step("charge", charge).pipe(
        Effect.tapError(() => task.step("alert", Effect.void)),
        Effect.mapError((cause) => new Task.TaskFailure({ code: "BUSY", message: "Later.", retryable: true, cause }))
      )
    }, { retry: Schedule.once }))
    expect(yield* run.result).toBe("paid")
  })

  test("starts a plain task anew until its schedule ends, and only for a retryable failure", function*() {
    for (const [retryable, starts] of [[true, 3], [false, 1]]) {
      const run = yield* TestTask.start(Task.make({
        type: "plain",
        retry: Schedule.addDelay(Schedule.recurs(2), () => "1 minute"),
        handler: () => new Task.TaskFailure({ code: "BUSY", message: "Later.", retryable })
      }))
      yield* TestClock.adjust("2 minutes")
      expect(yield* codeOf(run)).toBe("BUSY")
      expect(typesOf(yield* run.events)).toEqual([...Array(starts).fill("STARTED"), "FAILED"])
    }
  })

  test("ends a task at its time limit, running or parked", function*() {
    const timeLimit = "1 hour"
    const runs = yield* Effect.forEach([
      Task.make({ type: "plain", timeLimit, handler: () => Effect.never }),
      durable(function*(task) {
        yield* task.suspend(question)
      }, { timeLimit })
    ], (task) => TestTask.start(task))
    yield* TestClock.adjust("59 minutes")
    for (const run of runs) expect(typesOf(yield* run.events)).not.toContain("FAILED")
    yield* TestClock.adjust("1 minute")
    for (const run of runs) expect(yield* codeOf(run)).toBe("TIME_LIMIT_EXCEEDED")
  })

  test("ends a task that keeps losing its worker at one point, but not one that gets further", function*() {
    const run = yield* TestTask.start(durable(function*(task) {
      for (const n of oneTo(4)) yield* task.step("work", n < 4 ? Effect.sleep(10) : Effect.never)
    }, { maxAttempts: 2 }))
    for (let n = 0; n < 3; n++) yield* Effect.all([settle, run.crash, TestClock.adjust(10)])
    yield* Effect.all([run.crash, settle])
    expect(typesOf(yield* run.events)).toEqual(["STARTED"])
    yield* run.crash
    expect(yield* Effect.flip(run.result)).toMatchObject({ code: "TOO_MANY_CRASHES", retryable: false })
  })
})

describe("parking", () => {
  test("interrupts the handler, and hides what its finalizers say and step until it really leaves", function*() {
    const exits = []
    const calls = []
    const run = yield* TestTask.start(durable(function*(task) {
      yield* Effect.addFinalizer((exit) =>
        Effect.all([
          Effect.sync(() => exits.push(Exit.isInterrupted(exit))),
          task.message("bye"),
          task.step("clean", noting(calls)("clean"))
        ])
      )
      yield* Effect.catchAllCause(task.suspend(question), () => noting(calls)("caught"))
    }))
    yield* Effect.all([run.question, settle])
    expect([exits, calls, yield* said(run)]).toEqual([[true], [], []])
    yield* run.answer("yes")
    yield* run.result
    expect([exits, calls, yield* said(run)]).toEqual([[true, false], ["clean"], ["bye"]])
  })

  test("waits for a step that runs beside a question", function*() {
    const calls = []
    const run = yield* TestTask.start(durable(function*(task) {
      const long = task.step("long", Effect.zipLeft(noting(calls)(task.attempt), Effect.sleep("1 hour")))
      yield* Effect.all([task.suspend(question), long], { concurrency: 2 })
      return task.attempt
    }))
    yield* TestClock.adjust("1 hour")
    yield* run.answer("yes")
    expect([yield* run.result, calls]).toEqual([2, [1]])
  })

  test("expires a parked question, and gives each later replay that expiry", function*() {
    const run = yield* TestTask.start(durable(function*(task) {
      const { suspendId } = yield* Effect.flip(task.suspend({ ...question, expiresIn: "2 days" }))
      return [suspendId, (yield* task.suspend(question)).actionType]
    }))
    const { suspendId } = yield* run.question
    yield* TestClock.adjust("2 days")
    yield* run.answer("no")
    expect(yield* run.result).toEqual([suspendId, "no"])
  })

  test("asks concurrent questions one after the other, each once", function*() {
    const run = yield* TestTask.start(durable(function*(task) {
      const ask = (name) => Effect.map(task.suspend({ ...question, name }), ({ by }) => by)
      const second = Effect.zipRight(task.sleep("wait", 10), ask("second"))
      return yield* Effect.all([second, ask("first"), task.sleep("wake", 20)], { concurrency: 3 })
    }))
    yield* TestClock.adjust(20)
    yield* run.answer("yes", { by: "one" })
    yield* run.answer("yes", { by: "two" })
    expect(yield* run.result).toEqual(["two", "one", null])
    expect(typesOf(yield* run.events).filter((type) => type === "SUSPENDED")).toHaveLength(2)
  })

  test("cancels a parked task without running its handler", function*() {
    const calls = []
    const run = yield* TestTask.start(durable(function*(task) {
      yield* noting(calls)("run")
      yield* task.sleep("nap", "1 hour")
    }))
    yield* Effect.all([settle, run.cancel, TestClock.adjust("30 days")])
    expect([yield* codeOf(run), calls]).toEqual(["CANCELLED", ["run"]])
  })
})

describe("the test kit", () => {
  test("gives the handler the test's services, and names what goes wrong", function*() {
    const Greeting = Context.GenericTag("Greeting")
    const greet = durable(function*(task) {
      yield* task.suspend(question)
      return yield* task.step("greet", Greeting)
    }, { input: Schema.Struct({ n: Schema.Int }) })
    expect(yield* Effect.flip(TestTask.start(greet, { n: "x" }))).toMatchObject({ code: "REQUEST_VALIDATION_ERROR" })
    const run = yield* Effect.provideService(TestTask.start(greet, { n: 1 }), Greeting, "hello")
    expect((yield* Effect.flip(run.answer("maybe"))).message).toContain("allowedActions")
    yield* run.answer("yes")
    expect(yield* run.result).toBe("hello")
    expect((yield* Effect.flip(run.question)).code).toBe("NO_QUESTION")
    expect(String(yield* Effect.exit(TestTask.crashAfterEachStep(Effect.void)))).toContain("finished no step")
  })

  test("catches a handler that does its work outside a step", function*() {
    const exit = yield* Effect.exit(TestTask.crashAfterEachStep(Effect.gen(function*() {
      const calls = []
      const run = yield* TestTask.start(durable(function*(task) {
        yield* noting(calls)("email")
        yield* task.step("a", Effect.void)
      }))
      yield* run.result
      expect(calls).toEqual(["email"])
    })))
    expect(String(exit)).toContain("to deeply equal")
  })
})
