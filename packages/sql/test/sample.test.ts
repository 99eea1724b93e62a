import { createClient } from "@effect-taskbridge/promise"
import { Task } from "@effect-taskbridge/server"
import { SqliteBackend } from "@effect-taskbridge/sql"
import { Effect } from "effect"
import { cpSync, readFileSync } from "node:fs"
import { expect, it } from "vitest"
import { checkListedSample, shipping } from "../../server/test/support/listedSample.js"
import { serverOn } from "../../server/test/support/server.js"
import { eventually } from "../../server/test/support/wire.js"
import { newFolder } from "./support.js"

/** The request, id and events of each task in the folder, as a client had them. */
const stored = JSON.parse(readFileSync(new URL("samples/folder-v1.json", import.meta.url), "utf8"))

const order = Task.make({
  type: "order",
  durable: true,
  handler: ({ stop }, task) =>
    Effect.gen(function*() {
      const price = yield* task.step("price", Effect.succeed("not stored"))
      if (stop === "question") yield* task.suspend({ reasonCode: "sure", allowedActions: ["yes"] })
      if (stop === "sleep") yield* task.sleep("nap", "1000 days")
      if (stop === "step") yield* task.step("ship", Effect.void)
      return { price }
    })
})

it("a folder of format 1 opens whole, and its waiting, running and queued tasks go on", async (context) => {
  const directory = newFolder()
  cpSync(new URL("samples/folder-v1", import.meta.url), directory, { recursive: true })
  const { api, url } = await serverOn(() => SqliteBackend.layer({ directory }))(context, { tasks: [order] })
  const post = async (path, body) => {
    const request = { method: "POST", headers: { authorization: "Bearer ann" }, body: JSON.stringify(body) }
    return (await fetch(`${url}/api/v1/tasks${path}`, request)).json()
  }
  const { suspendId } = stored.asking.events.at(-1).payload
  expect(await post(`/${stored.asking.taskId}/actions`, { suspendId, clientActionId: "a", actionType: "yes" }))
    .toMatchObject({ status: "ACCEPTED" })

  const prices = {}
  for (const [name, { events, request, taskId }] of Object.entries(stored)) {
    expect(await post("", request)).toMatchObject({ taskId, deduplicated: true })
    await eventually(async () => {
      const now = (await api.poll(taskId)).body.events
      expect([now.slice(0, events.length), now.at(-1).type]).toEqual([events, "TASK_COMPLETED"])
      prices[name] = now.at(-1).payload.result.price
    })
  }
  expect(prices).toEqual({ ended: 42, asking: 42, sleeping: 42, running: 42, queued: "not stored" })

  const client = createClient({ baseUrl: url, token: "ann" })
  context.onTestFinished(client.close)
  const { tasks } = await client.list({ type: "order", status: "COMPLETED" })
  expect(tasks.map(({ taskId }) => taskId).sort()).toEqual(Object.values(stored).map(({ taskId }) => taskId).sort())
  expect(tasks.find(({ taskId }) => taskId === stored.ended.taskId))
    .toMatchObject({ startedAt: stored.ended.events[0].createdAt, endedAt: stored.ended.events.at(-1).createdAt })
  expect((await client.steps(stored.ended.taskId)).steps).toMatchObject([{ name: "price#1", status: "COMPLETED" }])
})

it("a folder of format 2 lists its tasks, and retries the one that failed", async (context) => {
  const directory = newFolder()
  cpSync(new URL("samples/folder-v2", import.meta.url), directory, { recursive: true })
  const { url } = await serverOn(() => SqliteBackend.layer({ directory }))(context, { tasks: [shipping("today")] })
  const page = JSON.parse(readFileSync(new URL("samples/folder-v2.json", import.meta.url), "utf8"))
  await checkListedSample(context, url, page)
})
