import { Authenticator, OwnershipPolicy } from "@effect-taskbridge/server"
import { Redacted } from "effect"
import { expect, it } from "vitest"
import { client, transports } from "../support/wire.js"

/** How act, cancel and the three transports answer. */
const tryAll = async (api, { suspendId, taskId }) => [
  (await api.act(taskId, suspendId)).status,
  (await api.cancel(taskId)).status,
  ...await Promise.all(transports.map((transport) => api.observe(taskId, transport).end))
]

export const access = (serve) => {
  it("shows another owner's task as one that does not exist", async (t) => {
    const { api, url } = await serve(t)
    const task = await api.suspended()
    const bob = client(url, "bob")
    expect(await tryAll(bob, task)).toEqual([404, 404, 4404, 404, 404])
    expect((await bob.poll(task.taskId)).body.message).toBe((await bob.poll("nobody")).body.message)
    expect((await api.act(task.taskId, task.suspendId)).body.status).toBe("ACCEPTED")
  })

  it("answers 401 without good credentials, on every route but the probes", async (t) => {
    const { api, url } = await serve(t)
    const task = await api.suspended()
    const basic = client(url, null, { authorization: "Basic a" })
    for (const stranger of [client(url, null), client(url, "revoked"), basic]) {
      expect(await tryAll(stranger, task)).toEqual([401, 401, 401, 401, 401])
      // An app may know its users by a cookie.
      expect((await stranger.poll(task.taskId)).body.message).not.toContain("header")
      expect(await stranger.submit("echo")).toMatchObject({ status: 401, body: { code: "AUTHENTICATION_ERROR" } })
    }
    expect(await (await fetch(`${url}/health`)).json()).toEqual({ status: "ok" })
    expect(await (await fetch(`${url}/ready`)).json()).toEqual({ status: "ready" })
  })

  it("accepts only the one token of layerToken", async (t) => {
    const { url } = await serve(t, { provide: Authenticator.layerToken(Redacted.make("sesame")) })
    const statuses = ["sesame", "sesam", "sesame2"]
      .map(async (token) => (await client(url, token).submit("echo")).status)
    expect(await Promise.all(statuses)).toEqual([201, 401, 401])
  })

  it("ends streams whose credentials have lapsed", async (t) => {
    const { api, url } = await serve(t, { heartbeat: 20 })
    const taskId = await api.start("idle")
    const brief = client(url, "ann:100")
    expect(await Promise.all([brief.observe(taskId, "ws").end, brief.observe(taskId, "sse").end])).toEqual([4001, 200])
  })

  it("follows a custom ownership policy", async (t) => {
    const provide = OwnershipPolicy.layer(({ operation, principal, task }) =>
      principal.owner === task.owner || operation === "observe")
    const { api, url } = await serve(t, { provide })
    const [{ taskId }] = await api.run("echo")
    expect(await tryAll(client(url, "support"), { taskId, suspendId: "s" })).toEqual([404, 404, 1000, 200, 200])
  })

  it("serves listed origins and its own, and refuses the rest", async (t) => {
    const { api, url } = await serve(t, { origins: ["https://App.example/"] })
    const task = await api.suspended()
    for (const origin of ["https://app.example.org", "http://app.example", "null"]) {
      const other = client(url, "ann", { origin })
      expect(await tryAll(other, task)).toEqual([403, 403, 403, 403, 403])
      expect((await other.submit("echo")).headers.get("access-control-allow-origin")).toBeNull()
    }
    expect((await client(url, "ann", { origin: url }).submit("echo")).status).toBe(201)

    const origin = "https://app.example"
    expect(await tryAll(client(url, "ann", { origin }), task)).toEqual([202, 202, 1000, 200, 200])
    const refused = await client(url, null, { origin }).submit("echo")
    const stream = await fetch(`${api.base}/${task.taskId}/events/stream`, { headers: { ...api.headers, origin } })
    const preflight = await fetch(`${api.base}/${task.taskId}/events/stream`, {
      method: "OPTIONS",
      headers: { origin, "access-control-request-headers": "authorization,last-event-id" }
    })
    for (const { headers } of [refused, stream, preflight]) {
      expect(headers.get("access-control-allow-origin")).toBe(origin)
    }
    expect(preflight.status).toBe(204)
    expect(preflight.headers.get("access-control-allow-headers")).toBe("authorization,last-event-id")
  })
}
