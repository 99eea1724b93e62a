import { once } from "node:events"
import { get } from "node:http"
import { fileURLToPath } from "node:url"
import { describe, expect, it } from "vitest"
import { isLoopback } from "../src/serve/loopback.js"
import { launch, taskbridge } from "./support/cli.js"
import { api } from "./support/server.js"

const tasks = fileURLToPath(new URL("support/tasks.mjs", import.meta.url))

describe("serve", () => {
  it("offers the samples on loopback, to the allowed origins only", async () => {
    const server = launch(["serve", "--port", "0", "--allow-origin", "https://app.example"])
    const [, url] = await server.until(/^Listening on (http:\/\/127\.0\.0\.1:\d+)\n/)
    expect(await api(url, { origin: "https://app.example" }).start("demo.count")).toBeTypeOf("string")
    expect(await api(url, { origin: "https://other.example" }).start("demo.count")).toBeUndefined()
    const [rebound] = await once(
      get(`${url}/api/v1/tasks/t/events`, { headers: { host: "rebound.example" } }),
      "response"
    )
    expect(rebound.resume().statusCode).toBe(401)
    server.child.kill("SIGINT")
    expect((await server.ended).code).toBe(0)
  })

  it("runs a module's tasks behind TASKBRIDGE_TOKEN, and lets them finish at SIGTERM", async () => {
    const env = { TASKBRIDGE_TOKEN: "made-up-secret" }
    const server = launch(["serve", "--port", "0", "--tasks", tasks, "--shutdown-grace", "30"], env)
    const [, url] = await server.until(/Listening on (.*)\n/)
    expect((await fetch(`${url}/api/v1/tasks/t/events`)).status).toBe(401)
    const client = launch(["start", "greet", "--watch", "--url", url], env)
    await client.until(/ready/)
    server.child.kill("SIGTERM")
    expect(await client.ended).toMatchObject({ code: 0, stdout: "Started\nready\nCompleted: \"hello\"\n" })
    expect(await server.ended).toMatchObject({
      code: 0,
      stderr: `Tasks: greet. A token is required.\nInspector: ${url}/inspect (sign in with the token)\n` +
        "SIGTERM: shutting down.\n"
    })
  })

  it("refuses to listen beyond loopback with a blank token", async () => {
    // Should the refusal break, the missing module still stops the server before it listens.
    const args = ["serve", "--host", "0.0.0.0", "--port", "0", "--tasks", "missing.mjs"]
    const { code, stderr } = await taskbridge(args, { TASKBRIDGE_TOKEN: " " })
    expect(stderr).toMatch(/^taskbridge: Refusing to listen on 0\.0\.0\.0 with no token: set TASKBRIDGE_TOKEN/)
    expect(code).toBe(2)
  })

  it("takes only certain addresses for loopback", () => {
    const near = ["127.0.0.1", "127.8.9.10", "::1", "0:0:0:0:0:0:0:1", "::ffff:127.0.0.1", "LocalHost"]
    const far = ["", "0", "0.0.0.0", "::", "192.0.2.1", "::ffff:192.0.2.1", "127.0.0.1.example", "localhost.example"]
    expect([...near, ...far].filter(isLoopback)).toEqual(near)
  })
})
