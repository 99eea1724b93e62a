/** What the samples of stored indexes hold: a failed durable task and one that asks, both with a tag. */
import { createClient } from "@effect-taskbridge/promise"
import { Task } from "@effect-taskbridge/server"
import { Effect } from "effect"
import { expect } from "vitest"
import { question, task } from "./server.js"

/** `who` signs the steps that it runs. */
export const shipping = (who) =>
  task("ship", ({ asks, parcel }, task) =>
    Effect.gen(function*() {
      const packed = yield* task.step("pack", Effect.as(task.progress(50, { stage: "packed" }), who))
      if (asks) yield* task.suspend({ ...question, expiresIn: Infinity, interaction: { parcel } })
      const closed = new Task.TaskFailure({ code: "CLOSED", message: "The depot is closed." })
      return [parcel, packed, yield* task.step("send", who === "sample" ? closed : Effect.succeed(who))]
    }), { durable: true })

/** `page` is the list as a client had it when the sample was written. */
export const checkListedSample = async ({ onTestFinished }, url, page) => {
  const client = createClient({ baseUrl: url, token: "ann" })
  onTestFinished(client.close)
  const [asking, failed] = page.tasks
  expect(await client.list({ tag: "order:7" })).toMatchObject(page)
  expect((await client.list({ status: "SUSPENDED", type: "ship" })).tasks).toMatchObject([asking])
  expect(await client.result((await client.retry(failed.taskId)).taskId)).toEqual(["books", "sample", "today"])
}
