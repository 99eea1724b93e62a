import { Effect } from "effect"
import http from "node:http"
import https from "node:https"
import { afterEach, beforeEach, describe, expect, it, onTestFinished, vi } from "vitest"
import { everything, gateway, start, withClient } from "./support/gateway.js"
import { forwardProxy } from "./support/loopback.js"
import { until } from "./support/realServer.js"

beforeEach(() => {
  for (const name of Object.keys(process.env)) if (/_proxy$/i.test(name)) vi.stubEnv(name, undefined)
})
afterEach(() => vi.unstubAllEnvs())

const setGlobalAgent = (module, agent) => {
  const before = module.globalAgent
  module.globalAgent = agent
  onTestFinished(() => void (module.globalAgent = before))
}

/** TLS on a shared key, which needs no certificate. Only the global agent's options let a client in. */
const secureGateway = async () => {
  const psk = Buffer.from("made-up key of the test")
  const tls = { ciphers: "PSK+HIGH", maxVersion: "TLSv1.2" }
  const client = { ...tls, pskCallback: () => ({ psk, identity: "test" }), checkServerIdentity: () => undefined }
  setGlobalAgent(https, new https.Agent(client))
  const { baseUrl, requests } = await gateway(undefined, https.createServer({ ...tls, pskCallback: () => psk }))
  return { baseUrl: baseUrl.replace("http", "https"), requests }
}

describe("the global agent", () => {
  it("carries commands and every transport", async () => {
    const { baseUrl } = await gateway()
    setGlobalAgent(http, new http.Agent())
    const connections = vi.spyOn(http.globalAgent, "createConnection")
    await withClient({ baseUrl }, everything)
    expect(connections).toHaveBeenCalledTimes(4)
  })

  it("gives its TLS settings", async () => {
    expect(await withClient({ baseUrl: (await secureGateway()).baseUrl }, everything)).toEqual([1, 1, 1])
  })
})

describe("useEnvProxy", () => {
  const through = (baseUrl, use, retries?) => withClient({ baseUrl, useEnvProxy: true }, use, retries)

  it("sends plain requests to HTTP_PROXY, and tunnels the WebSocket, with the proxy's password", async () => {
    const [{ baseUrl }, proxy] = [await gateway(), await forwardProxy()]
    vi.stubEnv("HTTP_PROXY", proxy.url.replace("//", "//me:p%40ss@"))
    expect(await through(baseUrl, everything)).toEqual([1, 1, 1])
    expect(proxy.seen.map(({ method }) => method)).toEqual(["POST", "CONNECT", "GET", "GET"])
    expect(proxy.seen[0].url).toBe(`${baseUrl}/api/v1/tasks`)
    expect(new Set(proxy.seen.map(({ authorization }) => authorization))).toEqual(new Set([`Basic ${btoa("me:p@ss")}`]))
  })

  it("tunnels TLS through HTTPS_PROXY, whose password the server never sees", async () => {
    const [{ baseUrl, requests }, proxy] = [await secureGateway(), await forwardProxy()]
    vi.stubEnv("HTTPS_PROXY", proxy.url.replace("http://", "me:secret@"))
    expect(await through(baseUrl, everything)).toEqual([1, 1, 1])
    expect(new Set(proxy.seen.map(({ method, url }) => `${method} https://${url}`)))
      .toEqual(new Set([`CONNECT ${baseUrl}`]))
    expect(requests.filter(({ headers }) => "proxy-authorization" in headers)).toEqual([])
  })

  it("leaves out the hosts of NO_PROXY, and is off unless it is set", async () => {
    const [{ baseUrl }, proxy] = [await gateway(), await forwardProxy()]
    vi.stubEnv("HTTP_PROXY", proxy.url)
    await withClient({ baseUrl }, everything)
    vi.stubEnv("NO_PROXY", "localhost, 127.0.0.1")
    await through(baseUrl, everything)
    expect(proxy.seen).toEqual([])
  })

  it("falls back at once when the proxy allows no tunnel", async () => {
    const { baseUrl } = await gateway()
    const proxy = await forwardProxy((socket) => socket.end("HTTP/1.1 403 Forbidden\r\n\r\n"))
    vi.stubEnv("HTTP_PROXY", proxy.url)
    expect(await through(baseUrl, (bridge) => bridge.result("t1"), {})).toBe(1)
    expect(proxy.seen.filter(({ method }) => method === "CONNECT")).toHaveLength(1)
  })

  it("names the proxy's refusal, without its password", async () => {
    const { baseUrl } = await secureGateway()
    const proxy = await forwardProxy((socket) => socket.end("HTTP/1.1 407 Who?\r\n\r\n"))
    vi.stubEnv("HTTPS_PROXY", proxy.url.replace("//", "//me:secret@"))
    const { message } = await through(baseUrl, (bridge) => Effect.flip(start(bridge)))
    expect(message).toMatch(/proxy.*407/)
    expect(message).not.toContain("secret")
  })

  it.each([start, (bridge) => bridge.result("t1")])("drops a tunnel that stalls when it is left (%#)", async (call) => {
    const { baseUrl } = await secureGateway()
    const tunnels = []
    vi.stubEnv("HTTPS_PROXY", (await forwardProxy((socket) => tunnels.push(socket.resume()))).url)
    await through(baseUrl, (bridge) =>
      Effect.zipRight(
        Effect.race(call(bridge), until(() => tunnels.length > 0)),
        until(() => tunnels[0].readableEnded)
      ))
    expect(tunnels).toHaveLength(1)
  })
})
