import { Authenticator, NodeTaskServer, Task } from "@effect-taskbridge/server"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Redacted, TestClock } from "effect"
import { on, once } from "node:events"
import { WebSocket } from "ws"

const flood = Task.make({ type: "flood", handler: (_, task) => Effect.repeatN(task.message("x".repeat(1000)), 999) })

const authenticator = Authenticator.layerBearer((token) => {
  const [owner, expiresAt] = Redacted.value(token).split("@")
  return owner === "revoked"
    ? new Authenticator.AuthenticationError({ reason: "Revoked" })
    : Effect.succeed({ owner, expiresAt: expiresAt && new Date(Number(expiresAt)) })
})

const setUp = (options) =>
  Effect.gen(function*() {
    const server = NodeTaskServer.make({ tasks: [flood], port: 0, shutdownGrace: 0, heartbeat: "1 hour", ...options })
    const { url } = yield* Effect.provide(server, authenticator)
    const start = async () => {
      const headers = { authorization: "Bearer me", "content-type": "application/json" }
      const body = JSON.stringify({ clientRequestId: "r", taskType: "flood" })
      return (await (await fetch(`${url}/api/v1/tasks`, { method: "POST", headers, body })).json()).taskId
    }
    const open = async (token, headers) => {
      const socket = new WebSocket(`${url.replace("http", "ws")}/api/v1/tasks/mux`, { headers })
      const messages = on(socket, "message")
      const closed = new Promise((resolve) => socket.on("close", resolve))
      await once(socket, "open")
      const send = (frame) => socket.send(JSON.stringify(frame))
      const next = async () => JSON.parse((await messages.next()).value[0])
      if (token) send({ type: "auth", version: 1, token: `Bearer ${token}` })
      return { send, next, closed }
    }
    return { start, open }
  })

/** Runs an async body against a server on the test clock. */
const test = (name, body, options) =>
  it.scoped(name, () =>
    Effect.gen(function*() {
      const clock = yield* TestClock.testClock()
      const tools = { ...yield* setUp(options), pass: (time) => Effect.runPromise(clock.adjust(time)) }
      yield* Effect.promise(() => body(tools))
    }))

describe("the multiplexed route", () => {
  test("gives an unauthenticated socket nothing but an error", async ({ open, start }) => {
    const peer = await open()
    peer.send({ type: "subscribe", id: 1, taskId: await start(), credit: 1000 })
    expect(await peer.next()).toMatchObject({ type: "connection.error", code: 400, unrecoverable: true })
    expect(await peer.closed).toBe(4400)
  })

  test("closes a socket that does not authenticate in time", async ({ open, pass }) => {
    const peer = await open()
    await pass("10 seconds")
    expect(await peer.next()).toMatchObject({ type: "connection.error", code: 408 })
    expect(await peer.closed).toBe(4408)
  })

  test("says what is wrong with a token, a version or an origin", async ({ open }) => {
    expect((await (await open("revoked")).next()).code).toBe(42)
    for (const [version, code] of [[1, 40], [2, 426]]) {
      const peer = await open()
      peer.send({ type: "auth", version })
      expect((await peer.next()).code).toBe(code)
    }
    await expect(open("me", { origin: "http://other.test" })).rejects.toThrow("403")
  })

  test("ends a connection at the moment when its token expires", async ({ open, pass }) => {
    const peer = await open("me@5000")
    expect((await peer.next()).type).toBe("connection.ok")
    await pass(4999)
    peer.send({ type: "health.check" })
    expect(await peer.next()).toEqual({ type: "health.check" })
    await pass(1)
    expect(await peer.next()).toMatchObject({ type: "connection.error", code: 41 })
    expect(await peer.closed).toBe(4401)
  })

  test("checks in by itself, and drops a client that is silent for over 60 s", async ({ open, pass }) => {
    const peer = await open("me")
    await peer.next()
    await pass("75 seconds")
    const frames = [await peer.next(), await peer.next(), await peer.next()]
    expect(frames.map(({ code, type }) => code ?? type)).toEqual(["health.check", "health.check", 408])
  }, { heartbeat: "25 seconds" })

  test("hides another owner's task, and keeps the socket", async ({ open, start }) => {
    const peer = await open("other")
    await peer.next()
    peer.send({ type: "subscribe", id: 7, taskId: await start(), credit: 1000 })
    expect(await peer.next()).toMatchObject({ type: "subscription.error", id: 7, status: 404, code: "TASK_NOT_FOUND" })
    peer.send({ type: "health.check" })
    expect((await peer.next()).type).toBe("health.check")
  })

  test("sends one frame past the credit and no more, until more is given", async ({ open, start }) => {
    const peer = await open("me")
    await peer.next()
    const taskId = await start()
    const drain = async (id) => {
      const seen = []
      for (let frame; (frame = await peer.next()).type !== "subscription.end";) {
        expect(frame.id).toBe(id)
        seen.push(...frame.events ?? [])
      }
      return seen
    }
    peer.send({ type: "subscribe", id: 1, taskId, credit: 1 })
    expect((await peer.next()).type).toBe("subscription.ok")
    const first = await peer.next()
    peer.send({ type: "subscribe", id: 2, taskId, credit: 10_000_000 })
    const whole = await drain(2)
    peer.send({ type: "credit", id: 1, credit: 10_000_000 })
    expect([...first.events, ...await drain(1)]).toEqual(whole)
    expect(whole).toHaveLength(1002)
  })

  test("counts subscriptions against the owner's connections", async ({ open, start }) => {
    const peer = await open("me")
    await peer.next()
    const taskId = await start()
    const subscribe = (id) => {
      peer.send({ type: "subscribe", id, taskId, credit: 0 })
      return peer.next()
    }
    expect((await subscribe(1)).type).toBe("subscription.ok")
    expect(await subscribe(2)).toMatchObject({ type: "subscription.error", status: 429, retryAfter: 1 })
    peer.send({ type: "unsubscribe", id: 1 })
    expect((await subscribe(3)).type).toBe("subscription.ok")
  }, { limits: { connectionsPerOwner: 2 } })
})
