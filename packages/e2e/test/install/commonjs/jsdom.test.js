/** @jest-environment jsdom */
const { createClient, localStorageStore } = require("@effect-taskbridge/promise")
const { useTask } = require("@effect-taskbridge/promise/react")
const { expect, test } = require("@jest/globals")
const { setTimeout: sleep } = require("node:timers/promises")
const { createElement } = require("react")
const { createRoot } = require("react-dom/client")

const { SERVER_URL: baseUrl, TASK_ID: taskId } = process.env

test("a hook follows a task over WebSocket, without fetch", async () => {
  expect(globalThis.fetch).toBeUndefined()
  const client = createClient({ baseUrl, store: localStorageStore() })
  const page = createRoot(document.body.appendChild(document.createElement("main")))
  page.render(createElement(() => useTask(client, taskId).status))
  while (["", "Pending", "Running"].includes(document.body.textContent)) await sleep(10)
  expect(document.body.textContent).toBe("Completed")
  page.unmount()
  await client.close()
}, 60_000)

test("a start says that fetch is missing", async () => {
  await expect(createClient({ baseUrl }).start({ taskType: "demo.count" })).rejects.toThrow(/fetch/)
}, 60_000)
