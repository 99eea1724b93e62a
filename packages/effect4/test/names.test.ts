import * as Browser3 from "@effect-taskbridge/browser"
import * as Client3 from "@effect-taskbridge/client"
import * as Client4 from "@effect-taskbridge/effect4"
import * as Browser4 from "@effect-taskbridge/effect4/browser"
import * as Node4 from "@effect-taskbridge/effect4/node"
import * as Testing4 from "@effect-taskbridge/effect4/testing"
import * as Node3 from "@effect-taskbridge/node"
import * as Testing3 from "@effect-taskbridge/testing"
import { expect, it } from "vitest"

const namesOf = (...entries: Array<object>) =>
  entries.flatMap(Object.entries).flatMap(([module, all]) => Object.keys(all).map((name) => `${module}.${name}`))

it("every export has the name that it has in Effect 3", () => {
  const known = namesOf(Client3, Node3, Browser3, Testing3)
  const names = namesOf(Client4, Node4, Browser4, Testing4)
  expect(names).toContain("NodeTaskBridge.layer")
  expect(names.filter((name) => !known.includes(name))).toEqual([])
})

it.each([200, 401, 403, 404, 429, 503])("an answer with the status %i is the same error as in Effect 3", (status) => {
  const [error4, error3] = [Client4, Client3].map(({ Transport }) => {
    const { _tag, message, problem, reason, remedy, retryable } = Transport.errorFor("ws", { status, message: "No" }, 0)
    return { _tag, message, problem, reason, remedy, retryable }
  })
  expect(error4).toEqual(error3)
})

it("reads an event's step, and the step that it takes back", () => {
  const events = ["TASK_MESSAGE", "TASK_RETRACTED"].map((type) => ({ type, payload: { step: "a#1" } }))
  const { retractedStep, step } = Client4.TaskEvent
  const read = (event) => [step(event).value, retractedStep(event).value]
  expect([...events, { type: "TASK_MESSAGE", payload: null }].map(read))
    .toEqual([["a#1", undefined], ["a#1", "a#1"], [undefined, undefined]])
})
