// One rule says which question is open. A task's state, `result` and the checkpoint must all agree on it.
import { TaskBridge, TaskState } from "@effect-taskbridge/client"
import { History, Script, Scripted } from "@effect-taskbridge/testing"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { describe, expect, it } from "vitest"
import { observe, run } from "./support.js"

const expiresAt = "2030-01-01T00:00:00+00:00"
const question = { type: "TASK_SUSPENDED", payload: { suspendId: "s", allowedActions: ["yes"], expiresAt } }
const withdrawn = (suspendId) => ({ type: "TASK_SUSPENSION_WITHDRAWN", payload: { suspendId } })
const progressAt = (createdAt) => ({ ...History.progress(50), createdAt })

describe.each([
  ["progress", History.progress(50), true],
  ["a message", History.message("still here"), true],
  ["an unknown event", { type: "TASK_OF_A_LATER_VERSION" }, true],
  ["the answer to another question", History.actionAccepted("other"), true],
  ["the withdrawal of another question", withdrawn("other"), true],
  ["an event from just before its expiry", progressAt("2029-12-31T23:59:59.999000Z"), true],
  ["an event with no readable date", progressAt("soon"), true],
  ["its answer", History.actionAccepted("s"), false],
  ["its withdrawal", withdrawn("s"), false],
  ["another question", History.suspended("next"), false],
  ["a new start", History.started, false],
  ["an event from the moment of its expiry", progressAt("2030-01-01T01:00:00.000000+01:00"), false]
])("a question followed by %s", (_, next, staysOpen) => {
  const events = History.make("t", [History.started, question, History.message("a"), History.message("b")])
    .with(2, { ...History.make("t", [next])[0], ...next, eventId: "3" })
  const verb = staysOpen ? "stays" : "is no longer"

  it(`${verb} on the screen`, () => {
    expect(events.reduce(TaskState.fold, TaskState.initial).suspension?.suspendId === "s").toBe(staysOpen)
  })

  it(`${verb} asked by result`, () =>
    run(Scripted.layer({ events, ws: [[Script.send(2), Script.delay(100), Script.serve]] }), function*() {
      const bridge = yield* TaskBridge.TaskBridge
      const onSuspension = ({ suspendId }) =>
        suspendId === "s" ? Effect.delay(Effect.succeed({ actionType: "yes" }), 1000) : Effect.void
      yield* Effect.timeoutOption(bridge.result("t", { onSuspension }), 5000)
      const commands = yield* (yield* Scripted.Scripted).commands
      expect(commands.map(({ request }) => request.suspendId)).toEqual(staysOpen ? ["s"] : [])
    }))

  it(`${verb} due after a restart`, () =>
    run(Scripted.layer({ events }), function*() {
      const forASecond = observe({}, Stream.interruptAfter("1 second"))
      yield* forASecond
      expect((yield* forASecond).ids.includes("2")).toBe(staysOpen)
    }))
})

it("result asks a question whose chunk goes on with progress, and none whose answer is in the same batch", () => {
  const events = History.make("t", [
    History.suspended("settled"),
    History.progress(1),
    History.progress(2),
    History.actionAccepted("settled"),
    History.suspended("open"),
    History.progress(3),
    History.actionAccepted("open"),
    History.completed("done")
  ])
  return run(Scripted.layer({ events, ws: [[Script.send(6), Script.awaitAction, Script.serve]] }), function*() {
    const asked = []
    const onSuspension = ({ suspendId }) => Effect.sync(() => (asked.push(suspendId), { actionType: "approve" }))
    const onEvent = () => Effect.sleep(100)
    expect(yield* (yield* TaskBridge.TaskBridge).result("t", { onEvent, onSuspension })).toBe("done")
    expect(asked).toEqual(["open"])
  })
})
