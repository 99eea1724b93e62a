import { AsyncLocalStorage } from "node:async_hooks"
import { request } from "node:http"
import { json, text } from "node:stream/consumers"
import { describe, it } from "vitest"
import { WebSocket, WebSocketServer } from "ws"
import { ada, asked, listen, open, question } from "./support.js"

const echo = { type: "echo", handler: (input) => input }
const ask = { type: "ask", handler: (_, task) => task.suspend(question) }

const upgradeTo = (url) =>
  new Promise((resolve, reject) => {
    const socket = new WebSocket(url.replace("http", "ws")).on("error", reject)
    socket.on("open", () => resolve(101) ?? socket.terminate())
    socket.on("unexpected-response", (_, response) => resolve(response.resume().statusCode))
  })

describe.concurrent("in a Node app", () => {
  const app = async (context, options = {}, before = (_request) => {}) => {
    const tasks = await open(context, { tasks: [echo, ask], basePath: "/jobs", ...options })
    const host = await listen(context, async (request, response) => {
      await before(request)
      tasks.middleware(request, response, async () => response.writeHead(418).end(await text(request)))
    })
    host.server.on("upgrade", tasks.upgrade)
    return { ...host, tasks }
  }

  it.for(["mux", "ws", "sse", "poll"])("authenticate sees what middleware has left, on %s", async (name, context) => {
    const session = new AsyncLocalStorage()
    context.onTestFinished(() => session.disable())
    const tasks = await open(context, {
      authenticate: (request) => request.user === session.getStore() && { owner: request.user },
      tasks: [{ type: "who", handler: (_, task) => [task.owner, session.getStore() ?? "no request's context"] }]
    })
    const host = await listen(context, (request, response) =>
      session.run(request.user = request.headers.cookie, () => tasks.middleware(request, response)))
    host.server.on("upgrade", tasks.upgrade)
    const users = ["ann", "bob", "cy", "di"]
    const results = users.map((cookie) =>
      host.client("", { headers: { cookie }, transports: [name] }).run({ taskType: "who" }))
    context.expect(await Promise.all(results)).toEqual(users.map((user) => [user, "no request's context"]))
  })

  it("leaves other requests and upgrades to the host", async (context) => {
    const { server, url } = await app(context)
    for (const path of ["/", "/jobs/login", "/jobsx/api/v1/tasks", "/api/v1/tasks/ws"]) {
      context.expect([(await fetch(url + path)).status, await upgradeTo(url + path)]).toEqual([418, 418])
    }
    context.expect((await fetch(`${url}/jobs/api/v1/tasks`, { method: "PUT" })).status).toBe(418)
    const own = new WebSocketServer({ noServer: true })
    server.on("upgrade", (request, ...rest) => request.url === "/own" && own.handleUpgrade(request, ...rest, () => {}))
    context.expect([await upgradeTo(`${url}/own`), await upgradeTo(`${url}/jobs/api/v1/tasks/ws`)]).toEqual([101, 401])
  })

  it("serves the inspector under the base path, if asked to", async (context) => {
    const [without, { tasks, url }] = await Promise.all([app(context), app(context, { inspector: true })])
    context.expect((await fetch(`${without.url}/jobs/inspect`)).status).toBe(418)
    for (const get of [fetch, tasks.fetch]) {
      const page = await (await get(new Request(`${url}/jobs/inspect`))).text()
      context.expect(page).toContain("<title>TaskBridge Inspector</title>")
    }
  })

  it("keeps the body of a request that offers h2c, its own and the host's", async (context) => {
    const { server, url } = await app(context)
    server.on("upgrade", () => {})
    const headers = { authorization: "Bearer ada", connection: "Upgrade", upgrade: "h2c" }
    const body = JSON.stringify({ clientRequestId: "1", taskType: "echo" })
    const post = (path) => new Promise((resolve) => request(url + path, { method: "POST", headers }, resolve).end(body))
    context.expect(await text(await post("/other"))).toBe(body)
    context.expect(await json(await post("/jobs/api/v1/tasks"))).toMatchObject({ clientRequestId: "1" })
  })

  it("works under a mount point, with or without it in basePath", async (context) => {
    const mount = (request) => Object.assign(request, { originalUrl: request.url, url: request.url.slice(5) })
    for (const basePath of ["/jobs", ""]) {
      const { client } = await app(context, { basePath }, mount)
      context.expect(await client("/jobs", { transports: ["ws"] }).run({ taskType: "echo" })).toEqual({})
    }
  })

  it("uses a parsed body within the limits, and refuses what the parser may have changed", async (context) => {
    const parse = async (request) => request.method === "POST" && (request.body = await json(request))
    const { client, url } = await app(context, { limits: { jsonBytes: 200, jsonDepth: 4 } }, parse)
    context.expect(await client("/jobs").run({ taskType: "echo", input: { a: [1] } })).toEqual({ a: [1] })
    const send = async (input, type = "application/json") => {
      const headers = { authorization: "Bearer ada", "content-type": type }
      const body = `{"clientRequestId":"1","taskType":"echo","input":${input}}`
      const response = await fetch(`${url}/jobs/api/v1/tasks`, { method: "POST", headers, body })
      return `${response.status} ${(await response.json()).message}`
    }
    context.expect(await send("{\"id\":1234567890123456789}")).toMatch(/^400 id may have changed/)
    context.expect(await send("{\"id\":1e999}")).toMatch(/^400 id may have changed/)
    context.expect(await send(`{"a":"${"x".repeat(200)}"}`)).toMatch(/^413/)
    context.expect(await send("{\"a\":[[[[1]]]]}")).toMatch(/^400 .*deeper/)
    context.expect(await send("{}", "application/x-www-form-urlencoded")).toMatch(/^415/)
  })

  it("says in the log that a middleware has taken the body", async (context) => {
    const { client, tasks } = await app(context, {}, (request) => text(request))
    const start = client("/jobs", { retry: { commandRetries: 0 } }).start({ taskType: "echo" })
    await context.expect(start).rejects.toMatchObject({ status: 500 })
    context.expect(tasks.logs[0].error.message).toContain("before that middleware")
  })

  it("lets the holder of a grant answer, with no authenticate at all", async (context) => {
    const { client, tasks } = await app(context, { authenticate: undefined, grantSecret: "s".repeat(32) })
    const { taskId } = await asked(tasks, "ask")
    const token = await tasks.grant({ taskId, operations: ["observe", "act"], expiresIn: "1 hour", by: "manager" })
    await context.expect(client("/jobs").result(taskId)).rejects.toMatchObject({ _tag: "AuthError" })
    await client("/jobs", { token }).result(taskId, { onSuspension: () => ({ actionType: "yes" }) })
    context.expect(await tasks.result(taskId, ada)).toMatchObject({ by: "manager" })
    await context.expect(tasks.grant({ taskId, operations: [], expiresIn: 1 }))
      .rejects.toMatchObject({ _tag: "InputError" })
  })

  it("asks `allows` who may reach a task", async (context) => {
    const allows = async ({ operation, principal, task }) => principal.owner === task.owner || operation === "act"
    const { client, tasks } = await app(context, { allows })
    const { suspendId, taskId } = await asked(tasks, "ask")
    const bob = client("/jobs", { token: "bob" })
    await context.expect(bob.cancel(taskId)).rejects.toMatchObject({ status: 404 })
    context.expect(await bob.submitAction(taskId, { suspendId, actionType: "no" }))
      .toHaveProperty("status", "ACCEPTED")
  })
})
