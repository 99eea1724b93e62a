import {
  CheckpointStore,
  Contract,
  Projection,
  TaskBridge,
  TaskClient,
  TaskEvent,
  TaskState,
  TaskWatcher
} from "@effect-taskbridge/client"
import { History, Scripted, Stub } from "@effect-taskbridge/testing"
import { it } from "@effect/vitest"
import { Effect, Layer, Match, Schema, Stream } from "effect"
import { expect } from "vitest"
import { z } from "zod"

class Row extends Schema.Class("Row")({ n: Schema.BigInt }) {}

const definition = {
  type: "import",
  input: Schema.Struct({ since: Schema.Date }),
  output: Schema.Struct({ at: Schema.Date }),
  events: { row: Row, note: z.string().transform((text) => text.length) },
  questions: { overwrite: { ask: Row, answers: { yes: Schema.Struct({ at: Schema.Date }), no: Schema.Struct({}) } } },
  failures: { BAD_HEADER: Row }
}
const Import = Contract.make(definition)
const say = History.typed(Import)
const at = new Date(5)
const row = (n) => new Row({ n: BigInt(n) })
const data = (name, data) => ({ type: "TASK_DATA", payload: { name, data } })
const collect = (stream) => Effect.map(Stream.runCollect(stream), Array.from)

/** Clients that are given the same store, as the runs of one app are. */
const withStore = (body) =>
  Effect.provide(Effect.gen(function*() {
    const store = Layer.succeed(CheckpointStore.CheckpointStore, yield* CheckpointStore.CheckpointStore)
    const on = (drafts) => (effect) => Effect.provide(effect, Layer.merge(Stub.layer(History.make("t", drafts)), store))
    return yield* Effect.gen(() => body(on))
  }), CheckpointStore.layerMemory)

it.effect("encodes the input and the answer, and decodes the events and the result", () =>
  Effect.gen(function*() {
    const imports = yield* TaskClient.make(Import)
    const seen = []
    const describe = Match.type().pipe(Match.tagsExhaustive({ row: (_) => _.data, note: (_) => _.data }))
    const result = yield* imports.run({ since: at }, {
      metadata: { by: "me" },
      onEvent: (event) => Effect.sync(() => TaskEvent.isCustom(event) && seen.push(describe(event))),
      onQuestion: {
        overwrite: ({ data }) => Effect.as(Effect.sync(() => seen.push(data)), { actionType: "yes", payload: { at } })
      }
    })
    expect([result, seen]).toStrictEqual([{ at }, [row(1), 5, row(3)]])
    expect(JSON.stringify(yield* (yield* Scripted.Scripted).commands)).toMatch(
      /"input":{"since":"1970-01-01T00:00:00.005Z"},"metadata":{"by":"me"}.*"payload":{"at":"1970-01-01T00:00:00.005Z"}/
    )
  }).pipe(Effect.provide(Stub.typed(Import, (say) => [
    say.event("row", row(1)),
    say.event("note", "hello"),
    say.question("overwrite", row(3)),
    say.completed({ at })
  ]))))

it.effect("sends nothing that does not fit, and names the field", () =>
  Effect.gen(function*() {
    const imports = yield* TaskClient.make(Import)
    const answer = (answer) => imports.answer("task-1", { name: "overwrite", suspendId: "s" }, answer)
    for (const [call, hint] of [
      [imports.start({ since: "soon" }), "since: "],
      [answer({ actionType: "yes", payload: { at: 1 } }), "at: "],
      [answer({ actionType: "constructor" }), "not in the contract"],
      [imports.answer("task-1", { name: "overwrite", allowedActions: ["yes"] }, { actionType: "no" }), "allows: yes"]
    ]) expect(yield* Effect.flip(call)).toMatchObject({ _tag: "InputError", message: expect.stringContaining(hint) })
    expect(yield* (yield* Scripted.Scripted).commands).toEqual([])
    expect((yield* answer({ actionType: "no" })).status).toBe("ACCEPTED")
  }).pipe(Effect.provide(Stub.typed(Import, () => []))))

it.effect("lets a declared failure be caught by its code, and leaves others as they are", () =>
  withStore(function*(on) {
    const result = Effect.flatMap(TaskClient.make(Import), (imports) => imports.result("t"))
    const caught = Effect.catchTag(result, "BAD_HEADER", ({ details, message }) => Effect.succeed([details, message]))
    expect(yield* on([say.failed("BAD_HEADER", row(2))])(caught))
      .toStrictEqual([row(2), expect.stringMatching(/BAD_H/)])
    const flat = { type: "TASK_FAILED", payload: { code: "BAD_HEADER", n: "4" } }
    expect((yield* on([flat])(caught))[0]).toStrictEqual(row(4))
    expect(yield* on([History.failed("OTHER")])(Effect.flip(caught))).toMatchObject({ _tag: "TaskFailedError" })
  }))

it.effect("delivers what the contract lacks as unknown", () =>
  Effect.gen(function*() {
    const imports = yield* TaskClient.make(Import)
    const [seen, asked] = [[], []]
    yield* imports.result("task-1", {
      onEvent: (event) => Effect.sync(() => seen.push([event._tag, event.question])),
      onQuestion: { overwrite: () => Effect.die("Not this one") },
      onSuspension: ({ suspendId }) => Effect.as(Effect.sync(() => asked.push(suspendId)), { actionType: "approve" })
    })
    expect(seen.slice(1, -1))
      .toEqual([["UnknownTaskEvent", undefined], ["UnknownTaskEvent", undefined], ["TaskSuspended", undefined]])
    expect(asked).toEqual(["new"])
  }).pipe(Effect.provide(Stub.typed(Import, (say) => [
    data("newer", 1),
    data("toString", 1),
    History.suspended("new"),
    say.completed({ at })
  ]))))

for (const [what, bad, hint] of [
  ["event", data("row", { n: "x" }), /"row" in event 3 .* n: /],
  ["question", { type: "TASK_SUSPENDED", payload: { suspendId: "s", reasonCode: "overwrite" } }, /"overwrite" in ev/],
  ["result", History.completed({ at: 1 }), /result in event 3 .* at: /],
  ["failure", { type: "TASK_FAILED", payload: { code: "BAD_HEADER", details: {} } }, /"BAD_HEADER" in event 3/]
]) {
  it.effect(`fails at a ${what} that does not decode, with the checkpoint before it`, () =>
    withStore(function*(on) {
      const provide = on([say.event("row", row(1)), say.event("row", row(2)), bad, History.cancelled()])
      const seen = []
      const error = yield* provide(Effect.flip(Effect.flatMap(TaskClient.make(Import), (imports) =>
        Stream.runForEach(imports.observe("t"), ({ eventId }) => Effect.sync(() => seen.push(eventId))))))
      expect([seen, error._tag, error.message]).toEqual([["1", "2"], "DecodeError", expect.stringMatching(hint)])
      const next = Effect.flatMap(TaskBridge.TaskBridge, ({ observe }) => Effect.flatten(Stream.runHead(observe("t"))))
      expect((yield* provide(next)).eventId).toBe("3")
    }))
}

const rows = [...[1, 2, 3].map((n) => say.event("row", row(n))), say.completed({ at })]

it.effect("commits typed events by hand, with a schema that waits", () =>
  withStore(function*(on) {
    const slow = Contract.make({ ...definition, events: { row: z.any().refine(async () => true) } })
    const run = (body) => on(rows)(Effect.flatMap(TaskClient.make(slow), body))
    yield* run((imports) =>
      Effect.flatMap(collect(imports.observe("t", { checkpoint: "manual" })), (events) => imports.commit(events[1])))
    expect((yield* run((imports) => collect(imports.observe("t")))).map(({ _tag, data }) => data ?? _tag))
      .toEqual([{ n: "3" }, "TaskCompleted"])
  }))

it.effect("projects typed events, each exactly once across a restart", () =>
  withStore(function*(on) {
    const sum = Projection.typed(Import, {
      name: "sum",
      schema: Schema.Struct({ task: TaskState.TaskState, total: Schema.BigInt }),
      initial: { task: TaskState.initial, total: 0n },
      fold: ({ task, total }, event) => ({
        task: TaskState.fold(task, event),
        total: total + (event._tag === "row" ? event.data.n : 0n)
      })
    })
    // The second run leaves its event in a page, which the third decodes again.
    for (const length of [1, 2]) yield* on(rows.slice(0, length))(Stream.runDrain(Projection.observe("t", sum)))
    const states = yield* on(rows)(collect(Projection.observe("t", sum)))
    expect([states[0].total, states.at(-1)]).toMatchObject([3n, { total: 6n, task: { status: "Completed" } }])
  }))

it.effect("watches typed tasks, and one that does not decode stops no other", () =>
  Effect.gen(function*() {
    const watcher = yield* TaskWatcher.typed(Import, { endWhenIdle: true })
    yield* watcher.watch(["good", "bad"])
    const updates = yield* collect(watcher.updates)
    const of = (id) =>
      updates.filter(({ taskId }) => taskId === id).map((_) => _.event?.data ?? _.event?.result ?? _.error._tag)
    expect([of("good"), of("bad")]).toStrictEqual([[row(1), row(2), row(3), { at }], ["DecodeError"]])
    expect(yield* watcher.taskIds).toEqual(["bad"])
  }).pipe(Effect.provide(Stub.layer([...History.make("good", rows), ...History.make("bad", [data("row", 1)])]))))

it("writes no history that breaks the contract", () => {
  expect(() => say.event("row", { n: 1 })).toThrow("\"row\" does not fit")
  expect(() => Contract.make({ type: "t", events: { TaskCompleted: Row } })).toThrow("cannot name an event")
})

it.effect("reads a result of null or none as whichever the contract allows", () =>
  withStore(function*(on) {
    const resultOf = (output, payload) =>
      on([{ type: "TASK_COMPLETED", payload }])(
        Effect.flatMap(TaskClient.make(Contract.make({ type: "t", output })), (client) => client.result("t"))
      )
    expect([yield* resultOf(z.void(), { result: null }), yield* resultOf(Schema.Null, {})]).toEqual([undefined, null])
    expect((yield* Effect.flip(resultOf(Schema.String, {})))._tag).toBe("DecodeError")
  }))
