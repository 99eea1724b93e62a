/** @jest-environment ./jsdom-with-fetch.cjs */
const { createClient, localStorageStore } = require("@effect-taskbridge/promise")
const { expect, test } = require("@jest/globals")

test.each(["mux", "ws", "sse", "poll"])("a task starts and ends over %s", async (transport) => {
  const client = createClient({ baseUrl: process.env.SERVER_URL, store: localStorageStore(), transports: [transport] })
  const { taskId } = await client.start({ taskType: "demo.count", input: { n: 3 } })
  const types = []
  for await (const { type } of client.observe(taskId)) types.push(type)
  expect(types).toEqual(["TASK_STARTED", "TASK_PROGRESS", "TASK_PROGRESS", "TASK_PROGRESS", "TASK_COMPLETED"])
  await client.close()
}, 60_000)
