import { Grants, MemoryBackend, OwnershipPolicy } from "@effect-taskbridge/server"
import { Effect, Layer, Redacted } from "effect"
import { SignJWT, UnsecuredJWT } from "jose"
import { once } from "node:events"
import { describe, it } from "vitest"
import WebSocket from "ws"
import { serverOn } from "./support/server.js"
import { client, transports } from "./support/wire.js"

const [secret, older] = ["n", "o"].map((letter) => letter.repeat(32))
const layer = (...secrets) => Grants.layer({ secret: secrets.map(Redacted.make) })
const issue = (grant, key = secret) =>
  Grants.issue({ expiresIn: "1 hour", operations: ["observe", "act", "cancel"], ...grant }).pipe(
    Effect.map(Redacted.value),
    Effect.provide(layer(key)),
    Effect.runPromise
  )

// The policy lets everyone do everything, which must not widen a grant.
const open = (context, options = {}) =>
  serverOn(() => MemoryBackend.layer)(context, {
    provide: Layer.merge(layer(secret, older), OwnershipPolicy.layer(() => true)),
    ...options
  })

/** The first frame about a subscription, or the connection's error. */
const onMux = async (url, token, taskId) => {
  const socket = new WebSocket(`${url.replace("http", "ws")}/api/v1/tasks/mux`)
  const exchange = async (frame) => socket.send(JSON.stringify(frame)) ?? JSON.parse((await once(socket, "message"))[0])
  await once(socket, "open")
  const hello = await exchange({ type: "auth", version: 1, token: `Bearer ${token}` })
  const subscribe = { type: "subscribe", id: 1, taskId, credit: 1 }
  const answer = hello.type === "connection.ok" ? await exchange(subscribe) : hello
  socket.terminate()
  return answer.status ?? answer.type
}

describe.concurrent("a grant", () => {
  it("lets its holder follow and answer its task, by the name in it", async (context) => {
    const { api, url } = await open(context)
    const { suspendId, taskId } = await api.suspended()
    const token = await issue({ taskId, by: "manager" }, older)
    const holder = client(url, token)
    context.expect((await holder.act(taskId, suspendId)).body.status).toBe("ACCEPTED")
    for (const transport of transports) {
      context.expect((await holder.events(taskId, transport)).at(-1).payload.result.by).toBe("manager")
    }
    context.expect(await onMux(url, token, taskId)).toBe("subscription.ok")
    context.expect((await fetch(`${api.base}/${taskId}`, { headers: holder.headers })).status).toBe(200)
  })

  it("opens no other task and no other route", async (context) => {
    const { api, url } = await open(context)
    const [own, other] = [await api.start("idle"), await api.suspended()]
    const token = await issue({ taskId: own })
    const holder = client(url, token)
    const statusOf = async (path, method = "GET") =>
      (await fetch(api.base + path, { method, headers: holder.headers })).status
    context.expect(await Promise.all([
      ...transports.map((transport) => holder.observe(other.taskId, transport).end),
      onMux(url, token, other.taskId),
      holder.act(other.taskId, other.suspendId).then(({ status }) => status),
      statusOf(`/${other.taskId}/cancel`, "POST"),
      statusOf(`/${other.taskId}`)
    ])).toEqual([4404, 404, 404, 404, 404, 404, 404])
    context.expect(await Promise.all([
      holder.submit("echo").then(({ status }) => status),
      statusOf(""),
      statusOf(`/${own}/steps`),
      statusOf(`/${own}/retry`, "POST")
    ])).toEqual([403, 403, 403, 403])
  })

  it("allows only its operations", async (context) => {
    const { api, url } = await open(context)
    const { suspendId, taskId } = await api.suspended()
    const watcher = client(url, await issue({ taskId, operations: ["observe"] }))
    context.expect([(await watcher.act(taskId, suspendId)).status, (await watcher.cancel(taskId)).status])
      .toEqual([403, 403])
    const token = await issue({ taskId, operations: ["cancel"] })
    const ends = [...transports.map((name) => client(url, token).observe(taskId, name).end), onMux(url, token, taskId)]
    context.expect(await Promise.all(ends)).toEqual([4403, 403, 403, 403])
    context.expect((await client(url, token).cancel(taskId)).status).toBe(202)
  })

  it("ends its open streams when it expires", async (context) => {
    const { api, url } = await open(context, { heartbeat: 20 })
    const taskId = await api.start("idle")
    const holder = client(url, await issue({ taskId, expiresIn: 1500 }))
    context.expect(await Promise.all(["ws", "sse"].map((name) => holder.observe(taskId, name).end)))
      .toEqual([4001, 200])
    context.expect((await holder.poll(taskId)).body.message).toContain("expired")
  })

  it("is refused if it is changed, unsigned, of another secret, or another JWT of the same one", async (context) => {
    const { api, url } = await open(context)
    const taskId = await api.start("idle")
    const claims = { sub: taskId, ops: ["observe"], exp: Date.now() / 1000 + 3600 }
    const [head, , signature] = (await issue({ taskId: "other" })).split(".")
    for (const token of [
      `${head}.${Buffer.from(JSON.stringify(claims)).toString("base64url")}.${signature}`,
      `tbg1_${new UnsecuredJWT(claims).encode()}`,
      await issue({ taskId }, "x".repeat(32)),
      `tbg1_${await new SignJWT(claims).setProtectedHeader({ alg: "HS256" }).sign(Buffer.from(secret))}`,
      "tbg1_"
    ]) {
      context.expect([(await client(url, token).poll(taskId)).status, await onMux(url, token, taskId)])
        .toEqual([401, "connection.error"])
    }
  })

  it.for([secret, [Redacted.make(secret), older], Redacted.make(32), undefined])(
    "needs a secret that is a Redacted string, and does not quote another (%#)",
    async (secret, { expect }) => {
      const error = await Effect.runPromise(Effect.flip(Effect.provide(Effect.void, Grants.layer({ secret }))))
      expect(error).toMatchObject({ _tag: "InputError", message: expect.stringContaining("Redacted.make") })
      expect(error.message).not.toMatch(/nnn|ooo/)
    }
  )

  it("in format 1 still opens", async ({ expect }) => {
    const sample = "tbg1_eyJhbGciOiJIUzI1NiIsInR5cCI6InRhc2ticmlkZ2UtZ3JhbnQrand0In0." +
      "eyJzdWIiOiJ0MSIsIm9wcyI6WyJhY3QiXSwiYnkiOiJtYW5hZ2VyIiwiZXhwIjo3MjU4MTE4NDAwfQ." +
      "uzE-NhXC5vakkKGHXD5ROQaUmNy6I4zjT4qZY4pNjcE"
    const verify = Effect.flatMap(Grants.Grants, (grants) => grants.verify(Redacted.make(sample)))
    expect(await Effect.runPromise(Effect.provide(verify, layer(secret))))
      .toEqual({ taskId: "t1", operations: ["act"], by: "manager", expiresAt: new Date("2200-01-01") })
  })

  it.for([{ operations: [] }, { operations: ["list"] }, { expiresIn: 0 }, { expiresIn: Infinity }, { taskId: "" }])(
    "is not issued with %j",
    (wrong, { expect }) => expect(issue({ taskId: "t1", ...wrong })).rejects.toThrow("A grant needs")
  )
})
