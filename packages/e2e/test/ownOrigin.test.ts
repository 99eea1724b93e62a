// A page and the server behind one nginx, on a port other than 80, with the `Host $host` that most guides give.
import { Authenticator } from "@effect-taskbridge/server"
import { Layer } from "effect"
import { once } from "node:events"
import { createServer, request } from "node:http"
import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { serverOn } from "../../server/test/support/server.js"
import { insecureHost, launchChromium } from "./support/chromium.js"
import { startNginx, upgradeDirectives } from "./support/nginx.js"

let browser
beforeAll(async () => void (browser = await launchChromium()))
afterAll(() => browser?.close())

const setUp = async (t, more = "") => {
  const server = await serverOn(() => Layer.empty)(t, { provide: Authenticator.layerAnonymous })
  const directives = upgradeDirectives.replace("$http_host", "$host") + more
  const nginx = await startNginx({ upstreams: [server.port], directives })
  t.onTestFinished(nginx.stop)
  const elsewhere = createServer((_, response) => response.end("Another site"))
  await once(elsewhere.listen(0, "127.0.0.1"), "listening")
  t.onTestFinished(() => elsewhere.close().closeAllConnections())

  /** What a page can do with the server. A form counts as sent if it made a task, whatever the page may read. */
  const tryFrom = async (pageUrl, origin) => {
    const page = await browser.newPage()
    await page.goto(pageUrl)
    const outcome = await page.evaluate(async ([base, id]) => {
      const fields = { clientRequestId: id, taskType: "echo" }
      const form = new FormData()
      for (const [name, value] of Object.entries(fields)) form.append(name, value)
      await fetch(base, { method: "POST", body: form, mode: "no-cors" }).catch(() => {})
      const body = JSON.stringify({ ...fields, clientRequestId: `${id} as JSON` })
      const opens = (path) =>
        new Promise((resolve) => {
          const socket = new WebSocket(`${base.replace("http", "ws")}/${path}`)
          socket.onopen = () => resolve(true)
          socket.onerror = () => resolve(false)
        })
      return {
        json: await fetch(base, { method: "POST", headers: { "content-type": "application/json" }, body })
          .then(({ ok }) => ok, () => false),
        ws: await opens("ws"),
        mux: await opens("mux")
      }
    }, [`${origin}/api/v1/tasks`, pageUrl])
    await page.close()
    return { ...outcome, form: (await server.api.submit("echo", {}, { clientRequestId: pageUrl })).body.deduplicated }
  }
  return { nginx, server, otherPort: elsewhere.address().port, tryFrom }
}

const all = (allowed) => ({ form: allowed, json: allowed, ws: allowed, mux: allowed })

// Only in a secure context does a browser say which site a request comes from.
describe.each([["127.0.0.1", insecureHost], [insecureHost, "127.0.0.1"]])("at %s", (host, otherHost) => {
  it("the page is served, and one of another host is refused", async (t) => {
    const { nginx, otherPort, tryFrom } = await setUp(t)
    const own = `http://${host}:${nginx.port}`
    expect(await tryFrom(`${own}/health`, own)).toEqual(all(true))
    expect(await tryFrom(`http://${otherHost}:${nginx.port}/health`, own)).toEqual(all(false))
    expect((await tryFrom(`http://${host}:${otherPort}/`, own)).json).toBe(false)
  })

  it("a page on another port of that host is refused in every way once the proxy names its port", async (t) => {
    const { nginx, otherPort, tryFrom } = await setUp(t, "proxy_set_header X-Forwarded-Port $server_port;")
    const own = `http://${host}:${nginx.port}`
    expect(await tryFrom(`${own}/health`, own)).toEqual(all(true))
    expect(await tryFrom(`http://${host}:${otherPort}/`, own)).toEqual(all(false))
  })

  it("without a proxy, a page on another port is refused in every way", async (t) => {
    const { otherPort, server, tryFrom } = await setUp(t)
    expect(await tryFrom(`http://${host}:${otherPort}/`, `http://${host}:${server.port}`)).toEqual(all(false))
  })
})

it("a page of another port cannot read what it is not refused, and the browser's own word refuses it", async (t) => {
  const { nginx } = await setUp(t)
  const get = async (headers) =>
    (await once(request(`${nginx.url}/api/v1/tasks/t/events`, { headers }).end(), "response"))[0].resume()
  const origin = "http://127.0.0.1:1"
  expect((await get({ origin })).headers).not.toHaveProperty("access-control-allow-origin")
  expect((await get({ origin, "sec-fetch-site": "same-site" })).statusCode).toBe(403)
  // Over HTTPS, a request for which the browser does not vouch is a WebSocket.
  const secure = { origin: "https://127.0.0.1:1" }
  expect((await get(secure)).statusCode).toBe(403)
  expect((await get({ ...secure, "sec-fetch-site": "same-origin" })).statusCode).not.toBe(403)
})
