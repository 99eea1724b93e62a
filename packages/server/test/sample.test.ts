import { createClient } from "@effect-taskbridge/promise"
import { Task } from "@effect-taskbridge/server"
import { Effect, Schedule } from "effect"
import { expect, it } from "vitest"
import sample from "./samples/tasks-v2.json" with { type: "json" }
import { shipping } from "./support/listedSample.js"
import { question, serverOn, task } from "./support/server.js"
import { backendWith } from "./support/storedTasks.js"
import { eventually, typesOf } from "./support/wire.js"

/** The steps that were stored signed their results with "sample". */
const who = "today"

const history = task("history", (_, task) =>
  Effect.gen(function*() {
    yield* task.message("Begun")
    const price = yield* task.step("price", Effect.as(task.progress(50), who))
    const declined = yield* Effect.flip(task.step("charge", new Task.TaskFailure({ code: "DECLINED", message: who })))
    const defect = yield* Effect.catchAllDefect(task.step("parse", Effect.die(new RangeError(who))), Effect.succeed)
    const flaky = yield* task.step(
      "flaky",
      ({ attempt }) => attempt > 1 ? Effect.succeed(who) : Effect.zipRight(task.message("Trying"), Effect.fail("Busy")),
      { retry: Schedule.recurs(1) }
    )
    const winner = yield* Effect.race(
      task.step("quick", Effect.delay(Effect.succeed(who), 50)),
      task.sleep("patience", "1 day")
    )
    const answers = yield* Effect.replicateEffect(task.suspend({ ...question, expiresIn: Infinity }), 10)
    const digits = answers.map(({ payload }) => payload.n).join("")
    return [price, declined instanceof Task.TaskFailure, declined.message, String(defect), flaky, winner, digits]
  }), { durable: true, timeLimit: "100000 days" })

const again = task("again", (_, task) => Effect.succeed(task.attempt), { retry: Schedule.spaced("3 seconds") })

it("records and journals of version 2 open whole, and their tasks and hooks go on", async (context) => {
  const ended = []
  const onEnded = ({ result, taskId }) => Effect.sync(() => ended.push({ result, taskId }))
  const tasks = [history, again, task("owed", () => Effect.succeed(who), { onEnded }), shipping(who)]
  const { api, url } = await serverOn(backendWith(sample))(context, { tasks })
  const client = createClient({ baseUrl: url, token: "ann" })
  context.onTestFinished(client.close)
  const idOf = (name) => sample[name].record.taskId

  // The first of its questions has moved from the record to the journal.
  const asked = sample.history.events.filter(({ type }) => type === "TASK_SUSPENDED")
  const answer = async (n, clientActionId) =>
    (await api.act(idOf("history"), asked[n].payload.suspendId, "yes", { clientActionId, payload: { n } })).body.status
  expect([await answer(0, "a0"), await answer(0, "other"), await answer(9, "a9")])
    .toEqual(["DEDUPLICATED", "REJECTED_ALREADY_RESOLVED", "ACCEPTED"])
  const events = await api.events(idOf("history"))
  expect(events.slice(0, -2)).toEqual(sample.history.events)
  expect(typesOf(events.slice(-2))).toEqual(["ACTION_ACCEPTED", "COMPLETED"])
  expect(events.at(-1).payload.result)
    .toEqual(["sample", true, "sample", "RangeError: sample", "sample", "sample", "0123456789"])
  const { steps } = await client.steps(idOf("history"))
  expect(steps.filter(({ kind }) => kind !== "question").map(({ name, status, tries }) => `${name} ${status} ${tries}`))
    .toEqual([
      "patience#1 ABANDONED 1",
      "quick#1 COMPLETED 1",
      "flaky#1 COMPLETED 2",
      "parse#1 FAILED 1",
      "charge#1 FAILED 1",
      "price#1 COMPLETED 1"
    ])

  expect(await client.result(idOf("again"))).toBe(2)
  await eventually(() => expect(ended).toEqual([{ result: "sample", taskId: idOf("owed") }]))

  expect(await client.status(idOf("retried")))
    .toMatchObject({ retryOf: idOf("failed"), tags: ["order:7"], metadata: { by: "ann" }, failure: { code: "CLOSED" } })
  expect(await client.result((await client.retry(idOf("retried"))).taskId)).toEqual(["books", "sample", "today"])
})
