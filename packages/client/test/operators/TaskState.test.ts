import { TaskState } from "@effect-taskbridge/client"
import { expect, it } from "@effect/vitest"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { event, range } from "./support.js"

const after = (...events) => events.reduce(TaskState.fold, TaskState.initial)
const question = { suspendId: "s", kind: "USER_ACTION_REQUIRED", reasonCode: "R", allowedActions: ["yes"] }
const started = event(1, "STARTED")
const half = event(2, "PROGRESS", { progress: 50, stage: "draft" })
const asked = event(3, "SUSPENDED", { ...question, expiresAt: null, interaction: { text: "Go?" } })
const endings = [
  [event(4, "COMPLETED", { result: { n: 1 } }), { status: "Completed", result: { n: 1 } }],
  [event(4, "COMPLETED", null), { status: "Completed" }],
  [
    event(4, "FAILED", { message: "no" }),
    { status: "Failed", failure: { code: "UNKNOWN", message: "no", retryable: false } }
  ],
  [event(4, "CANCELLED", { reason: "late" }), { status: "Cancelled", cancellation: { reason: "late" } }]
]
const progress = { progress: 50, stage: "draft" }

it("is pending until any event shows that the task runs", () => {
  expect(after()).toEqual({ status: "Pending" })
  for (const type of ["STARTED", "MESSAGE", "OF_THE_FUTURE"]) expect(after(event(1, type)).status).toBe("Running")
})

it("keeps the last progress that could be read", () => {
  expect(after(started, half, event(3, "PROGRESS", { progress: "much" }))).toEqual({ status: "Running", progress })
})

it("keeps a suspension open through messages, progress and unknown events, and closes it on an answer", () => {
  for (const type of ["MESSAGE", "PROGRESS", "OF_THE_FUTURE"]) {
    expect(after(half, asked, event(4, type))).toMatchObject({ status: "Suspended", progress, suspension: question })
  }
  expect(after(half, asked, event(4, "ACTION_ACCEPTED"))).toEqual({ status: "Running", progress })
})

it("drops the progress and the question of a handler that starts again", () => {
  expect(after(started, half, asked, event(4, "STARTED"))).toEqual({ status: "Running" })
})

it("goes back to the progress before a step that is taken back", () => {
  const inStep = (step, progress) => event(5, "PROGRESS", { progress, step })
  const retracted = (step) => event(6, "RETRACTED", { step })
  const steps = [half, inStep("a", 60), inStep("b", 70), inStep("a", 80)]
  expect(after(...steps, retracted("a")).progress).toEqual({ progress: 70 })
  expect(after(...steps, retracted("b")).progress).toEqual({ progress: 80 })
  expect(after(...steps, retracted("a"), retracted("b")).progress).toEqual(progress)
  expect(after(inStep("a", 60), retracted("a")).progress).toBeUndefined()
  expect(after(...steps, half, retracted("a"))).toEqual({ status: "Running", progress })

  const json = Schema.parseJson(TaskState.TaskState)
  const restored = Schema.decodeSync(json)(Schema.encodeSync(json)(after(...steps)))
  expect(TaskState.fold(restored, retracted("a")).progress).toEqual({ progress: 70 })
  expect(TaskState.fold(restored, retracted("other"))).toBe(restored)
  expect(JSON.stringify(after(...range(1, 5000).map((n) => inStep(`row ${n}`, 1)))).length).toBeLessThan(4096)
})

it.each(endings)("ends as the terminal event says, and stays so (%#)", (ending, expected) => {
  const state = after(started, half, asked, ending)
  expect(state).toEqual({ ...expected, progress })
  expect([TaskState.isFinished(after(asked)), TaskState.isFinished(state)]).toEqual([false, true])
  expect(TaskState.fold(state, half)).toBe(state)
})

it("comes back the same from JSON through its Schema, in every status", () => {
  const json = Schema.parseJson(TaskState.TaskState)
  for (const state of [after(), after(half), after(half, asked), ...endings.map(([ending]) => after(half, ending))]) {
    expect(Schema.decodeSync(json)(Schema.encodeSync(json)(state))).toEqual(state)
  }
})

it.effect("scan gives the initial state, then one state for each chunk that changed it, on every run", () =>
  Effect.gen(function*() {
    const states = TaskState.scan(Stream.fromChunks(
      Chunk.fromIterable(range(1, 100).map((n) => event(n, "PROGRESS", { progress: n }))),
      Chunk.of(event(101, "MESSAGE")),
      Chunk.of(event(102, "COMPLETED"))
    ))
    const seen = yield* Stream.runCollect(Stream.concat(states, states))
    const once = [["Pending", undefined], ["Running", 100], ["Completed", 100]]
    expect([...seen].map((state) => [state.status, state.progress?.progress])).toEqual([...once, ...once])
  }))
