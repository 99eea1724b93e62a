import { Contract, Task } from "@effect-taskbridge/server"
import { TestTask } from "@effect-taskbridge/server/testing"
import { Effect, Layer, Logger, LogLevel, Schema } from "effect"
import { describe, expect, it } from "vitest"
import { z } from "zod"
import { serverOn } from "./support/server.js"
import { typesOf } from "./support/wire.js"

const serve = serverOn(() => Layer.empty)

class Row extends Schema.Class("Row")({ n: Schema.BigInt }) {}

const Import = Contract.make({
  type: "import",
  input: Schema.Struct({ since: Schema.Date, mode: Schema.optional(Schema.String) }),
  output: Schema.Struct({ year: Schema.Number, at: Schema.Date }),
  events: { row: Row, note: z.object({ text: z.string() }) },
  questions: {
    overwrite: {
      ask: Schema.Struct({ existing: Schema.BigInt }),
      answers: { yes: Schema.Struct({ at: Schema.Date }), no: z.object({}).refine(async () => true) }
    }
  },
  failures: { BAD_HEADER: Schema.Struct({ at: Schema.Date }) }
})

const since = "2020-01-01T00:00:00.000Z"

const handler = ({ mode, since }, task) =>
  Effect.gen(function*() {
    if (mode === "event") yield* task.emit("note", { text: 1 })
    if (mode === "name") yield* task.emit("constructor", {})
    if (mode === "result") return { year: "2020", at: since }
    yield* task.emit("row", new Row({ n: 7n }))
    const answer = yield* task.ask("overwrite", { existing: 3n })
    if (answer.actionType === "yes") return { year: since.getUTCFullYear(), at: answer.payload.at }
    const fail = task.fail("BAD_HEADER", { at: since }, { message: `Refused by ${answer.by}.` })
    return yield* mode === "step" ? task.step("fail", fail) : fail
  })

describe.concurrent.each([false, true])("a contract's handler, with durable: %s,", (durable) => {
  const options = { tasks: [Task.implement(Import, handler, { durable })], parkAfter: 0 }

  it("sends JSON, and keeps its question open while answers do not fit", async (t) => {
    const { api } = await serve(t, options)
    expect(await api.submit("import", { since: "soon" }))
      .toMatchObject({ status: 422, body: { message: expect.stringContaining("since") } })
    const { seen, suspendId, taskId } = await api.suspended("import", { since })
    expect(await api.act(taskId, suspendId, "yes", { clientActionId: "a", payload: { at: 5 } }))
      .toMatchObject({ status: 422, body: { message: expect.stringContaining("at: ") } })
    expect((await api.act(taskId, suspendId, "constructor")).status).toBe(409)
    const answer = () => api.act(taskId, suspendId, "yes", { clientActionId: "a", payload: { at: since } })
    expect([(await answer()).body.status, (await answer()).body.status]).toEqual(["ACCEPTED", "DEDUPLICATED"])
    await seen.end
    expect(typesOf(seen.events)).toEqual(["STARTED", "DATA", "SUSPENDED", "ACTION_ACCEPTED", "COMPLETED"])
    expect(seen.events[1].payload).toEqual({ name: "row", data: { n: "7" } })
    expect(seen.events[2].payload)
      .toMatchObject({ reasonCode: "overwrite", allowedActions: ["yes", "no"], interaction: { existing: "3" } })
    expect(seen.events[4].payload).toEqual({ result: { year: 2020, at: since } })
  })

  it("fails with a declared failure's details", async (t) => {
    const { api } = await serve(t, options)
    const { seen, suspendId, taskId } = await api.suspended("import", { since, mode: durable ? "step" : "" })
    await api.act(taskId, suspendId, "no")
    expect((await seen.next("TASK_FAILED")).payload)
      .toEqual({ code: "BAD_HEADER", message: "Refused by ann.", retryable: false, details: { at: since } })
  })

  it("sends nothing that breaks the contract, and the log names the field", async (t) => {
    const { api, logs } = await serve(t, options)
    for (const [mode, hint] of [["event", "text: "], ["name", "is not in the contract"], ["result", "year: "]]) {
      const events = await api.run("import", { since, mode })
      expect(events.map(({ payload }) => payload.code)).toEqual([undefined, "INTERNAL_ERROR"])
      expect(logs.at(-1)).toContain(hint)
    }
  })
})

it("fails a task whose stored answer does not fit newer code", () =>
  Effect.runPromise(Effect.scoped(Effect.gen(function*() {
    const version = (yes) =>
      Task.implement(
        Contract.make({ type: "t", questions: { first: { answers: { yes } }, second: { answers: { yes: z.any() } } } }),
        (_, task) => Effect.zipRight(task.ask("first"), task.ask("second")),
        { durable: true }
      )
    const run = yield* TestTask.start(version(z.object({})))
    yield* run.answer("yes")
    yield* run.question
    yield* run.deploy(version(z.object({ why: z.string() })))
    yield* run.answer("yes")
    expect(yield* Effect.flip(run.result))
      .toMatchObject({ code: "REPLAY_MISMATCH", message: expect.stringMatching(/why/) })
  }))))

it.each([
  [{ type: "" }, "needs a type"],
  [{ type: "t", event: {} }, "\"event\", which is no part"],
  [{ type: "t", questions: { sure: { asks: z.any(), answers: { ok: z.any() } } } }, "\"asks\", which is no part"],
  [{ type: "t", events: { row: {} } }, "needs a schema for row"],
  [{ type: "t", questions: { sure: { answers: {} } } }, "needs an answer to the question sure"]
])("refuses the definition %j", (definition, hint) => {
  expect(() => Contract.make(definition)).toThrow(hint)
})

const lastPayloadOf = (definition, handler) =>
  Effect.gen(function*() {
    const run = yield* TestTask.start(Task.implement(Contract.make({ type: "t", ...definition }), handler))
    yield* Effect.ignore(run.result)
    return (yield* run.events).at(-1).payload
  }).pipe(Effect.scoped, Logger.withMinimumLogLevel(LogLevel.None), Effect.runPromise)
const resultUnder = (output, value) => lastPayloadOf({ output }, () => Effect.succeed(value))

it("sends no field that a Standard Schema strips, unless a transformation reads it", async () => {
  const user = z.object({ id: z.string(), at: z.coerce.date() })
  expect(await resultUnder(z.array(user), [{ id: "a", at: since, passwordHash: "secret" }]))
    .toEqual({ result: [{ id: "a", at: since }] })
  const renamed = z.object({ old: z.string().optional() }).transform(({ old }) => ({ name: old }))
  expect(await resultUnder(renamed, { old: "a" })).toEqual({ result: { old: "a" } })
})

it.each([
  ["NaN", Schema.Struct({ n: Schema.Number }), { n: NaN }],
  ["a Date that is not encoded", Schema.DateFromSelf, new Date(0)]
])("stores no result that its clients could not decode: %s", async (_, output, value) => {
  expect((await resultUnder(output, value)).code).toBe("INTERNAL_ERROR")
})

it("gives a declared failure that has no details null for them", async () => {
  expect(await lastPayloadOf({ failures: { GONE: z.void() } }, (_, task) => task.fail("GONE")))
    .toMatchObject({ code: "GONE", details: null })
})
