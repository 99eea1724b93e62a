import { createClient } from "@effect-taskbridge/promise"
import { createTaskServer } from "@effect-taskbridge/promise-server"
import { once } from "node:events"
import { createServer } from "node:http"

export const ada = { owner: "ada" }

/** A server that lasts for one test. The bearer token is the owner's name. */
export const open = async ({ onTestFinished }, options) => {
  const logs = []
  const tasks = await createTaskServer({
    authenticate: (_, { token }) => ({ owner: token }),
    log: (entry) => logs.push(entry),
    shutdownGrace: 0,
    ...options
  })
  onTestFinished(tasks.close)
  return { ...tasks, logs }
}

export const listen = async ({ onTestFinished }, handler) => {
  const server = createServer(handler).listen(0, "127.0.0.1")
  await once(server, "listening")
  onTestFinished(() => void server.close().closeAllConnections())
  const { port } = server.address()
  const url = `http://127.0.0.1:${port}`
  const client = (path, options = {}) => {
    const made = createClient({ baseUrl: url + path, token: "ada", ...options })
    onTestFinished(made.close)
    return made
  }
  return { server, port, url, client }
}

export const collect = async (events) => {
  const all = []
  for await (const event of events) all.push(event)
  return all
}

/** Starts a task and waits for its first question. */
export const asked = async (tasks, taskType) => {
  const { taskId } = await tasks.start({ taskType }, ada)
  for await (const { payload, type } of tasks.observe(taskId, ada)) {
    if (type === "TASK_SUSPENDED") return { taskId, suspendId: payload.suspendId }
  }
}

export const question = { reasonCode: "sure", allowedActions: ["yes", "no"] }
