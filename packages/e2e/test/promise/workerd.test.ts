// Cloudflare's runtime, where a module lives longer than a request but its sockets and timers do not.
import { copyFileSync, writeFileSync } from "node:fs"
import { createRequire } from "node:module"
import { join } from "node:path"
import { expect, it, onTestFinished } from "vitest"
import { hasToken, token, transports } from "../browser/tabs.js"
import { spawnChild } from "../support/child.js"
import { root, temporaryFolder } from "../support/folder.js"
import { freePort } from "../support/port.js"
import { numbers, type Site, startSite } from "../support/site.js"
import { waitUntil } from "../support/wait.js"

const workerd: string = createRequire(import.meta.url)("workerd").default

const program = (options: object) => `
  import { createClient, TaskEvent } from "client.js"
  let tokens = 0
  const client = createClient({ ...${JSON.stringify(options)}, token: async () => (tokens++, "${token}") })
  export default {
    async fetch(request) {
      const { id, until } = await request.json()
      if (!id) return Response.json({ ...await client.run({ taskType: "echo" }), tokens })
      const messages = []
      for await (const event of client.observe(id)) {
        if (event._tag === "TaskMessage" && messages.push(TaskEvent.message(event).message) === until) break
      }
      return Response.json(messages)
    }
  }`

/** The worker can reach the site and nothing else. */
const config = (port: number, site: Site) => `
  using Workerd = import "/workerd/workerd.capnp";
  const config :Workerd.Config = (
    services = [
      (name = "main", worker = (
        modules = [(name = "main.js", esModule = embed "main.js"), (name = "client.js", esModule = embed "client.js")],
        compatibilityDate = "2025-06-01",
        globalOutbound = "site"
      )),
      (name = "site", external = (address = "${new URL(site.url).host}", http = ()))
    ],
    sockets = [(name = "http", address = "127.0.0.1:${port}", http = (), service = "main")]
  );`

const stage = async (transport: string) => {
  // A plain WebSocket cannot carry the token, so only the others are asked for it.
  const site = await startSite(transport === "ws" ? {} : { accepts: hasToken })
  const [folder, port] = [temporaryFolder("workerd"), await freePort()]
  onTestFinished(folder.remove)
  copyFileSync(join(root, "packages/promise/dist/browser.js"), join(folder.path, "client.js"))
  const options = { baseUrl: site.url, transports: [transport], ...transport === "ws" && { credentials: "include" } }
  writeFileSync(join(folder.path, "main.js"), program(options))
  writeFileSync(join(folder.path, "config.capnp"), config(port, site))
  const child = spawnChild(workerd, ["serve", "config.capnp", "--verbose"], { cwd: folder.path })
  onTestFinished(() => child.stop("SIGKILL"))
  const url = `http://127.0.0.1:${port}`
  await child.until("it listens", () => fetch(url, { method: "POST", body: "{}" }).then(() => true, () => false))
  const ask = async (body: object) => {
    const response = await fetch(url, { method: "POST", body: JSON.stringify(body) })
    expect(response.status, child.output()).toBe(200)
    return response.json()
  }
  return { ask, site }
}

it.each(transports)("a client at module level serves one request after another on %s", async (transport) => {
  const { ask, site } = await stage(transport)
  expect([await ask({}), await ask({})]).toEqual(Array(2).fill({ input: {}, files: [], tokens: 1 }))
  const task = await site.task()
  task.say(10)
  task.finish()
  expect(await ask({ id: task.id, until: 4 })).toEqual(numbers(1, 4))
  expect(await ask({ id: task.id })).toEqual(numbers(4, 10))
})

it.each(["mux", "sse"] as const)("it serves requests side by side on %s, whichever ends first", async (transport) => {
  const { ask, site } = await stage(transport)
  const tasks = await Promise.all(Array.from({ length: 6 }, site.task))
  const answers = tasks.map(({ id }) => ask({ id }))
  await waitUntil("all follow their tasks", () => site.stats()[transport].open === tasks.length)
  for (const [index, task] of tasks.entries()) {
    task.say(3)
    task.finish()
    expect(await answers[index]).toEqual(numbers(1, 3))
  }
})
