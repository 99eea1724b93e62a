import http from "node:http"
import { afterEach, expect, it, onTestFinished, vi } from "vitest"
import { gateway } from "../../node/test/support/gateway.js"
import { forwardProxy } from "../../node/test/support/loopback.js"
import { createClient as createInBrowser } from "../src/browser.js"
import { createClient } from "../src/node.js"
import { messagesOf, numbers, stage } from "./support.js"

afterEach(() => vi.unstubAllEnvs().unstubAllGlobals())

const runOn = async (baseUrl: string, options = {}) => {
  const client = createClient({ baseUrl, hedgeAfter: Infinity, ...options })
  onTestFinished(client.close)
  expect(await client.run({ taskType: "x" })).toBe(1)
}

it("sends its requests and its WebSocket through the global agent", async () => {
  const { baseUrl } = await gateway()
  const before = http.globalAgent
  onTestFinished(() => void (http.globalAgent = before))
  const connections = vi.spyOn(http.globalAgent = new http.Agent(), "createConnection")
  await runOn(baseUrl)
  expect(connections).toHaveBeenCalledTimes(2)
})

it("sends them through HTTP_PROXY, unless useEnvProxy is false", async () => {
  const [{ baseUrl }, proxy] = [await gateway(), await forwardProxy()]
  for (const name of Object.keys(process.env)) if (/_proxy$/i.test(name)) vi.stubEnv(name, undefined)
  vi.stubEnv("HTTP_PROXY", proxy.url)
  await runOn(baseUrl)
  await runOn(baseUrl, { useEnvProxy: false })
  expect(proxy.seen.map(({ method }) => method)).toEqual(["POST", "CONNECT"])
})

it("works where there is fetch and no WebSocket", async () => {
  const { site, task } = await stage()
  vi.stubGlobal("WebSocket", undefined)
  const client = createInBrowser({ baseUrl: site.url, transports: ["mux", "ws", "sse"], retry: { base: 600_000 } })
  onTestFinished(client.close)
  task.say(3)
  task.finish()
  expect(await messagesOf(client.observe(task.id))).toEqual(numbers(1, 3))
})

it("works on a fetch that cannot stream", async () => {
  const { baseUrl } = await gateway()
  const streaming = fetch
  vi.stubGlobal("fetch", async (...args: Parameters<typeof fetch>) => {
    const response = await streaming(...args)
    return { status: response.status, headers: response.headers, arrayBuffer: () => response.arrayBuffer() }
  })
  const client = createInBrowser({ baseUrl, transports: ["poll"] })
  onTestFinished(client.close)
  expect(await client.run({ taskType: "x" })).toBe(1)
})

it("lets timers run while it retries with no delay", async () => {
  const { connect, task } = await stage()
  const client = connect({ token: () => Promise.reject(new Error("down")), retry: { base: 0, streamRetries: 5000 } })
  await expect(client.result(task.id, { signal: AbortSignal.timeout(20) }))
    .rejects.toMatchObject({ name: "TimeoutError" })
})
