// A task from start to end, through every entry point, and only with `require`. Node runs this, and so does Jest.
const { createClient, fileStore, InputError, ServerError, TaskFailedError } = require("@effect-taskbridge/promise")
const { createTaskServer, TaskFailure } = require("@effect-taskbridge/promise-server")
const { aiChatTask } = require("@effect-taskbridge/promise-server/ai-sdk")
const { TaskChatTransport } = require("@effect-taskbridge/promise/ai-sdk")
const { useTask } = require("@effect-taskbridge/promise/react")
const assert = require("node:assert/strict")
const { once } = require("node:events")
const { mkdtempSync } = require("node:fs")
const { readFile } = require("node:fs/promises")
const { createServer } = require("node:http")
const { createElement } = require("react")
const { renderToString } = require("react-dom/server")

const publish = async ({ title }, task) => {
  if (title === "") throw new TaskFailure({ code: "NO_TITLE", message: "A post needs a title." })
  // Under Jest, the errors and promises of Node's own modules come from another realm.
  const missing = await task.step("read", () => readFile("missing.txt")).catch((error) => error.message.split(":")[0])
  const { actionType } = await task.suspend({ name: "review", reasonCode: "confirm", allowedActions: ["approve"] })
  return `${title} ${missing} ${actionType}`
}

const chat = aiChatTask({
  async *stream() {
    yield* [{ type: "start" }, { type: "text-start", id: "a" }, { type: "text-delta", id: "a", delta: "Hello" }]
    yield* [{ type: "text-end", id: "a" }, { type: "finish" }]
  }
})

const useClient = async (baseUrl, tasks) => {
  const options = { baseUrl, token: "ada", store: fileStore(mkdtempSync("checkpoints-")) }
  const onSuspension = () => ({ actionType: "approve" })
  for (const transport of ["mux", "ws", "sse", "poll"]) {
    const client = createClient({ ...options, transports: [transport] })
    const request = { taskType: "publish", input: { title: "Tides" }, attachments: [new File(["x"], "a.txt")] }
    assert.equal(await client.run(request, { onSuspension }), "Tides ENOENT approve")
    await client.close()
  }

  const client = createClient(options)
  const { taskId } = await client.start({ taskType: "publish", input: { title: "" } })
  const token = await tasks.grant({ taskId, operations: ["observe"], expiresIn: 60_000 })
  const guest = createClient({ baseUrl, token })
  await assert.rejects(guest.result(taskId), (error) => error instanceof TaskFailedError && error.code === "NO_TITLE")
  await assert.rejects(tasks.status("unknown", { owner: "ada" }), ServerError)
  await assert.rejects(tasks.grant({ taskId }), InputError)

  const messages = [{ id: "m", role: "user", parts: [{ type: "text", text: "Hi" }] }]
  const transport = new TaskChatTransport({ client })
  const answer = await transport.sendMessages({ chatId: "c", trigger: "submit-message", messages })
  let text = ""
  for await (const { delta = "" } of answer) text += delta
  assert.equal(text, "Hello")

  assert.equal(renderToString(createElement(() => useTask(client, taskId).status)), "Pending")
  await Promise.all([client.close(), guest.close()])
}

exports.runTasks = async (backend) => {
  const tasks = await createTaskServer({
    tasks: [{ type: "publish", durable: true, handler: publish }, chat],
    authenticate: (_, { token }) => token === "ada" && { owner: "ada" },
    grantSecret: "made up for this test, and long enough",
    log: ({ error, level, message }) => level === "error" && console.error(message, error),
    backend
  })
  const http = createServer(tasks.middleware).on("upgrade", tasks.upgrade).listen(0, "127.0.0.1")
  await once(http, "listening")
  try {
    await useClient(`http://127.0.0.1:${http.address().port}`, tasks)
  } finally {
    await tasks.close()
    http.close().closeAllConnections()
  }
}
