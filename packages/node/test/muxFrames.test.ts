// The client against a hand-written peer, for what this project's server never does.
import { Auth, RetryPolicy } from "@effect-taskbridge/client"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Redacted, Stream, TestClock, TestServices } from "effect"
import { once } from "node:events"
import { WebSocketServer } from "ws"
import { connect, ids, range, until } from "./support/realServer.js"

const event = (n, type = "TASK_MESSAGE", payload = {}) => ({
  type,
  taskId: "t",
  eventId: String(n),
  createdAt: "",
  payload
})
const events = (id, list) => ({ type: "subscription.events", id, cost: JSON.stringify(list).length, events: list })
const ok = { type: "connection.ok", connectionId: "c" }

/** `answer(frame, socketNumber)` gives the frames to send back. */
const peer = (answer, ...layers) =>
  Effect.gen(function*() {
    const server = yield* Effect.acquireRelease(
      Effect.sync(() => new WebSocketServer({ host: "127.0.0.1", port: 0 })),
      (server) => Effect.sync(() => server.close())
    )
    yield* Effect.promise(() => once(server, "listening"))
    const heard = []
    const upgrades = []
    server.on("connection", (socket, request) => {
      const number = upgrades.push(request)
      socket.on("message", (data) => {
        heard.push(JSON.parse(data))
        for (const frame of answer(heard.at(-1), number) ?? []) {
          if (frame === "close") socket.close(1009)
          else socket.send(typeof frame === "string" ? frame : JSON.stringify(frame))
        }
      })
    })
    const options = {
      baseUrl: `http://127.0.0.1:${server.address().port}`,
      transports: ["mux"],
      clientInfo: { version: "2.1" }
    }
    const said = (type) => heard.filter((frame) => frame.type === type)
    return { bridge: yield* connect(options, ...layers), heard, said, server, upgrades }
  })

const serving = (onSubscribe) => (frame, number) =>
  frame.type === "auth" ? [ok] : frame.type === "subscribe" ? onSubscribe(frame, number) : []

const really = (condition) => TestServices.provideLive(until(condition))

describe("the multiplexed client", () => {
  it.scopedLive("sends the token and the client's info in band, and gives the user no control frame", () =>
    Effect.gen(function*() {
      const { bridge, heard, upgrades } = yield* peer(
        serving(({ id }) => [
          { type: "subscription.ok", id },
          { type: "health.check" },
          { type: "from.the.future" },
          events(id + 1, [event(9)]),
          events(id, [event(1), event(2, "TASK_COMPLETED")])
        ]),
        Auth.layerStatic(Redacted.make("made-up"))
      )
      expect(ids(yield* Stream.runCollect(bridge.observe("t")))).toEqual([1, 2])
      expect(heard[0]).toMatchObject({ type: "auth", version: 1, token: "Bearer made-up", client: { version: "2.1" } })
      expect([upgrades[0].url, upgrades[0].headers.authorization]).toEqual(["/api/v1/tasks/mux", undefined])
    }))

  it.scopedLive("takes an unrecoverable error as fatal, even one about the token", () =>
    Effect.gen(function*() {
      const { bridge, upgrades } = yield* peer(
        () => [{ type: "connection.error", code: 42, message: "banned", unrecoverable: true }]
      )
      expect(yield* Effect.flip(bridge.result("t"))).toMatchObject({
        code: "42",
        description: "banned",
        retryable: false
      })
      expect(upgrades).toHaveLength(1)
    }))

  it.scopedLive("reads again from the cursor after a frame that it cannot route", () =>
    Effect.gen(function*() {
      const { bridge, said } = yield* peer(serving(({ id, lastEventId }) =>
        lastEventId === undefined
          ? [events(id, [event(1)]), JSON.stringify(events(id, [event(2)])).slice(1), events(id, [event(3)])]
          : [events(id, [event(2), event(3, "TASK_COMPLETED")])]
      ))
      expect(ids(yield* Stream.runCollect(bridge.observe("t")))).toEqual([1, 2, 3])
      expect(said("subscribe").map(({ lastEventId }) => lastEventId)).toEqual([undefined, "1"])
    }))

  it.scopedLive("gives no credit while its consumer is stalled, and drops a subscription that overflows", () =>
    Effect.gen(function*() {
      const pad = "x".repeat(100_000)
      const all = range(1, 100).map((n) => event(n, n === 100 ? "TASK_COMPLETED" : "TASK_MESSAGE", { pad }))
      const { bridge, said, upgrades } = yield* peer(
        serving((
          { id, lastEventId = 0 }
        ) => [{ type: "subscription.ok", id }, ...all.slice(lastEventId).map((one) => events(id, [one]))])
      )
      const latch = yield* Effect.makeLatch()
      const fiber = yield* bridge.observe("t").pipe(Stream.tap(() => latch.await), Stream.runCollect, Effect.fork)
      yield* until(() => said("unsubscribe").length === 1)
      expect(said("credit").length).toBeLessThanOrEqual(1)
      yield* latch.open
      expect(ids(yield* Fiber.join(fiber))).toEqual(range(1, 100))
      expect(upgrades).toHaveLength(1)
    }))

  it.scopedLive("survives a wrongly typed field, and opens a new socket for a subscription's 401", () =>
    Effect.gen(function*() {
      const refusal = { type: "subscription.error", status: 401, code: "", message: "", retryAfter: { toString: 1 } }
      const { bridge, upgrades } = yield* peer(
        serving(({ id }, socket) => [socket === 1 ? { ...refusal, id } : events(id, [event(1, "TASK_COMPLETED")])])
      )
      expect(ids(yield* Stream.runCollect(bridge.observe("t")))).toEqual([1])
      expect(upgrades).toHaveLength(2)
    }))

  it.scopedLive("counts as refused after three sockets that take the subscription and deliver nothing", () =>
    Effect.gen(function*() {
      const schedule = RetryPolicy.linear({ base: 1 })
      const { bridge, upgrades } = yield* peer(
        serving(({ id }) => [{ type: "subscription.ok", id }, "close"]),
        RetryPolicy.layer({ schedule, giveUp: ({ error }) => error.reason !== "Closed" })
      )
      expect((yield* Effect.flip(bridge.result("t"))).reason).toBe("Refused")
      expect(upgrades).toHaveLength(3)
    }))

  it.scoped("gives up a subscription that is not answered in 5 s", () =>
    Effect.gen(function*() {
      const { bridge, said } = yield* peer(serving(() => []), RetryPolicy.layer({ streamRetries: 0 }))
      const fiber = yield* Effect.fork(Effect.flip(bridge.result("t")))
      yield* really(() => said("subscribe").length === 1)
      yield* TestClock.adjust("5 seconds")
      expect((yield* Fiber.join(fiber)).reason).toBe("Mute")
    }))

  it.scoped("waits for an event whose bytes take longer than the liveness time, as does a task behind it", () =>
    Effect.gen(function*() {
      const { bridge, said, server, upgrades } = yield* peer(
        serving(({ id }) => id === 1 ? [{ type: "subscription.ok", id }] : []),
        RetryPolicy.layer({ streamRetries: 0 })
      )
      const follow = Effect.fork(Stream.runCollect(bridge.observe("t", { checkpoint: "none" })))
      const first = yield* follow
      yield* really(() => said("subscribe").length === 1)
      const second = yield* follow
      yield* really(() => said("subscribe").length === 2)

      const [socket] = server.clients
      const large = (id) => JSON.stringify(events(id, [event(1, "TASK_COMPLETED", { pad: "x".repeat(20_000) })]))
      const parts = large(1).match(/.{1,1000}/g)
      for (const [index, part] of parts.entries()) {
        socket.send(part, { fin: index === parts.length - 1 })
        // The answer to a ping shows that the client has read the part before it.
        yield* Effect.promise(() => (socket.ping(), once(socket, "pong")))
        yield* TestClock.adjust("4 seconds")
      }
      socket.send(large(2))
      expect((yield* Fiber.joinAll([first, second])).map(ids)).toEqual([[1], [1]])
      expect(upgrades).toHaveLength(1)
    }))

  it.scoped("checks health every 25 s, and finds a socket dead after 60 s of silence", () =>
    Effect.gen(function*() {
      const { bridge, said } = yield* peer(serving(({ id }, socket) => [events(id, [event(socket)])]))
      const seen = []
      const { events: stream, state } = yield* bridge.observation("t")
      yield* Effect.fork(Stream.runForEach(stream, (one) => Effect.sync(() => seen.push(one))))
      yield* really(() => seen.length === 1)
      for (const checks of [1, 2]) {
        yield* TestClock.adjust("25 seconds")
        yield* really(() => said("health.check").length === checks)
      }
      yield* TestClock.adjust(9999)
      expect((yield* state.get)._tag).toBe("Connected")
      yield* TestClock.adjust(1)
      expect(yield* state.get).toMatchObject({ _tag: "WaitingToRetry", error: { reason: "Timeout" } })
      expect((yield* Effect.flatMap(bridge.sharedConnection, ({ get }) => get))._tag).toBe("WaitingToRetry")
      yield* TestClock.adjust(600)
      yield* really(() => seen.length === 2)
      expect(said("subscribe")[1].lastEventId).toBe("1")
    }))
})
