// A reader searches docs/troubleshooting.md for the message that they see, so it must quote today's words.
import { createClient } from "@effect-taskbridge/promise"
import { createTaskServer } from "@effect-taskbridge/promise-server"
import { once } from "node:events"
import { readFileSync } from "node:fs"
import { createServer } from "node:http"
import { afterAll, expect, it, onTestFinished } from "vitest"

const page = readFileSync(new URL("../../../docs/troubleshooting.md", import.meta.url), "utf8")

/** The lines that the page quotes under a heading. */
const quotedUnder = (heading) => /```text\n(.*?)\n```/s.exec(page.split(`### ${heading}`)[1])[1].split("\n")

const tasks = await createTaskServer({
  tasks: [
    { type: "ok", handler: async () => {} },
    { type: "throw", handler: () => Promise.reject(new Error("Made up")) },
    { type: "forget", durable: true, handler: async (_, task) => void task.step("send", () => new Promise(() => {})) }
  ],
  authenticate: (_request, { token }) => ({ owner: token }),
  basePath: "/jobs",
  log: () => {}
})
/** What else can answer at a wrong `baseUrl`, by the first part of the path. */
const others = {
  api: (response) => response.writeHead(404).end(),
  site: (response) => response.writeHead(200, { "content-type": "text/html; charset=utf-8" }).end("<p>Hello"),
  mute: (response) => response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders(),
  proxy: (response) => response.writeHead(413).end()
}
const server = createServer((request, response) =>
  tasks.middleware(request, response, () => others[request.url.split("/")[1]](response))).listen(0, "127.0.0.1")
await once(server, "listening")
const url = `http://127.0.0.1:${server.address().port}`
afterAll(async () => {
  await tasks.close()
  server.close().closeAllConnections()
})

const ok = { taskType: "ok" }
const start = (request) => (client) => client.start({ ...ok, ...request })
const run = (taskType) => (client) => client.run({ taskType })
const reuseId = async (client) => {
  for (const n of [1, 2]) await client.start({ ...ok, input: { n }, clientRequestId: "once" })
}

it.each([
  ["Every call gets 404", 0, { baseUrl: url }, start()],
  ["Every call gets 404", 1, { baseUrl: `${url}/site` }, start()],
  ["The base URL is refused", 0, { baseUrl: "/jobs" }, start()],
  ["The browser reports a CORS error", 1, { headers: { origin: "http://app.test" } }, start()],
  ["Every call gets 401", 0, { token: undefined }, start()],
  ["The WebSocket is refused", 0, { transports: ["ws"] }, run("ok")],
  ["A start gets 413", 0, {}, start({ input: { text: "x".repeat(2 ** 20) } })],
  ["A start gets 413", 1, {}, start({ attachments: [new File([new Uint8Array(11 * 2 ** 20)], "a.bin")] })],
  ["A start gets 413", 2, { baseUrl: `${url}/proxy` }, start()],
  ["A start gets 400 or 409", 0, {}, start({ taskType: "report" })],
  ["A start gets 400 or 409", 1, {}, reuseId],
  ["Events stop", 0, { baseUrl: `${url}/mute`, transports: ["sse"], firstFrameTimeout: 200 }, (c) => c.result("t")],
  ["A task that existed", 0, {}, (client) => client.result("gone")],
  ["A task fails with `INTERNAL_ERROR`", 0, {}, run("throw")],
  ["A task fails with `NOT_AWAITED`", 0, {}, run("forget")]
])("the troubleshooting page quotes the real message: %s (%i)", async (heading, line, options, provoke) => {
  const retry = { commandRetries: 0, streamRetries: 0 }
  const client = createClient({ baseUrl: `${url}/jobs`, token: "ada", retry, ...options })
  onTestFinished(client.close)
  await expect(provoke(client)).rejects.toThrow(quotedUnder(heading)[line].replace("5 s", "0.2 s"))
})
