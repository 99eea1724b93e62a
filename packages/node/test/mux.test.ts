import { Auth, Caller, Diagnostics, RetryPolicy } from "@effect-taskbridge/client"
import { NodeConnectivity } from "@effect-taskbridge/node"
import { Paths } from "@effect-taskbridge/protocol"
import { Authenticator, Task } from "@effect-taskbridge/server"
import { FaultProxy } from "@effect-taskbridge/testing/node"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Layer, Redacted, Stream } from "effect"
import { connect, ids, range, serve, tags, until } from "./support/realServer.js"

const transports = ["mux", "ws", "sse", "poll"]
const quickRetries = RetryPolicy.layer({ schedule: RetryPolicy.exponential({ base: 20, cap: 200 }) })

/** A client behind the fault proxy, with its notices. The deadlines are long, so that a busy machine trips none. */
const setUp = ({ authenticator, client, layers = [], server } = {}) =>
  Effect.gen(function*() {
    const proxy = yield* FaultProxy.make({ target: yield* serve(server, authenticator) })
    const notices = []
    const listener = Layer.succeed(Diagnostics.Diagnostics, { report: (notice) => notices.push(notice) })
    const options = { baseUrl: proxy.url, transports, firstFrameTimeout: 30_000, ...client }
    const bridge = yield* connect(options, quickRetries, listener, ...layers)
    const connected = () => notices.filter(({ _tag }) => _tag === "Connected")
    const sockets = Effect.map(proxy.stats, ({ mux }) => mux)
    const closed = Effect.repeat(Effect.delay(sockets, 10), { until: ({ open }) => open === 0 })
    return { bridge, proxy, notices, connected, sockets, closed }
  })

const startIdle = (bridge, count) =>
  Effect.forEach(range(1, count), () => Effect.map(bridge.start({ taskType: "idle" }), ({ taskId }) => taskId))

const collect = (bridge, taskId) => Effect.fork(Stream.runCollect(bridge.observe(taskId)))

const reach = (state, tag) => state.changes.pipe(Stream.takeUntil(({ _tag }) => _tag === tag), Stream.runDrain)

/** Tokens are `t1`, `t2` and so on. Only the newest is valid, until it lapses. */
const tokens = (reason = "Expired") => {
  const state = { issued: 0, valid: undefined, lapses: new Map() }
  return {
    state,
    authenticator: Authenticator.layerBearer((given) => {
      const token = Redacted.value(given)
      const expiresAt = state.lapses.get(token)
      return token === state.valid && !(expiresAt <= Date.now())
        ? Effect.succeed({ owner: "me", expiresAt })
        : new Authenticator.AuthenticationError({ reason })
    }),
    auth: Auth.layerRefreshing(() =>
      Effect.sync(() => {
        state.valid = `t${++state.issued}`
        return Redacted.make(state.valid)
      })
    )
  }
}

describe("the multiplexed socket", () => {
  it.scopedLive("is opened once however many observations race, and closed after the last", () =>
    Effect.gen(function*() {
      const { bridge, closed, connected, sockets } = yield* setUp()
      const state = yield* bridge.sharedConnection
      const states = yield* state.changes.pipe(
        Stream.takeUntil(({ _tag }) => _tag === "Closed"),
        Stream.runCollect,
        Effect.fork
      )
      const taskIds = yield* startIdle(bridge, 30)
      const fibers = yield* Effect.forEach(taskIds, (taskId) => collect(bridge, taskId))
      yield* until(() => connected().length === 30)
      expect(yield* sockets).toMatchObject({ open: 1, requests: 1 })
      yield* Effect.forEach(taskIds, (taskId) => bridge.cancel(taskId))
      for (const events of yield* Fiber.joinAll(fibers)) expect(tags(events)).toEqual(["TaskStarted", "TaskCancelled"])
      yield* closed
      const seen = [...yield* Fiber.join(states)]
      expect(tags(seen)).toEqual(["Idle", "Opening", "Authenticating", "Connected", "Closed"])
      expect(new Set(connected().map(({ connectionId }) => connectionId))).toEqual(new Set([seen[3].connectionId]))
    }))

  it.scopedLive("is one for each caller", () =>
    Effect.gen(function*() {
      const { bridge, connected, sockets } = yield* setUp()
      const [taskId] = yield* startIdle(bridge, 1)
      for (const id of ["a", "b", "a"]) yield* Effect.provideService(collect(bridge, taskId), Caller.Caller, { id })
      yield* until(() => connected().length === 3)
      expect((yield* sockets).open).toBe(2)
      expect(new Set(connected().map(({ caller, connectionId }) => `${caller} ${connectionId}`)).size).toBe(2)
    }))

  it.scopedLive("is not shared between tokens when no caller says that they are the same user's", () =>
    Effect.gen(function*() {
      const authenticator = Authenticator.layerBearer((token) => Effect.succeed({ owner: Redacted.value(token) }))
      const { bridge, connected } = yield* setUp({ authenticator })
      const as = (name) => Effect.provide(Auth.layerStatic(Redacted.make(name)))
      const [taskId] = yield* as("first")(startIdle(bridge, 1))
      yield* as("first")(collect(bridge, taskId))
      yield* until(() => connected().length === 1)
      expect((yield* Effect.flip(as("second")(bridge.result(taskId)))).code).toBe("TASK_NOT_FOUND")
    }))

  it.scopedLive("gives one task's error, oversized event or end to that task alone", () =>
    Effect.gen(function*() {
      const { bridge, sockets } = yield* setUp({ client: { maxEventBytes: 1000 } })
      const [taskId] = yield* startIdle(bridge, 1)
      const bystander = yield* collect(bridge, taskId)
      expect(yield* Effect.flip(bridge.result("unknown"))).toMatchObject({ status: 404, code: "TASK_NOT_FOUND" })
      expect(yield* Effect.flip(bridge.run({ taskType: "count", input: { n: 1, pad: 2_000_000 } })))
        .toMatchObject({ _tag: "DecodeError", reason: "TooLarge" })
      expect(yield* bridge.run({ taskType: "count", input: { n: 5 } })).toEqual({ total: 5 })
      yield* bridge.cancel(taskId)
      expect(ids(yield* Fiber.join(bystander))).toEqual([1, 2])
      expect(ids(yield* Stream.runCollect(bridge.observe(taskId, { lastEventId: "2" })))).toEqual([])
      expect((yield* sockets).requests).toBe(1)
    }))

  it.scopedLive("lets other tasks run past a stalled consumer, which then gets every event", () =>
    Effect.gen(function*() {
      const { bridge, notices } = yield* setUp()
      const flood = { taskType: "count", input: { n: 10_000, pad: 1000 } }
      const { taskId } = yield* bridge.start(flood)
      const latch = yield* Effect.makeLatch()
      const stalled = yield* bridge.observe(taskId).pipe(
        Stream.mapChunksEffect((chunk) => Effect.as(latch.await, chunk)),
        Stream.runCollect,
        Effect.fork
      )
      expect(yield* bridge.run(flood)).toEqual({ total: 10_000 })
      yield* latch.open
      expect(ids(yield* Fiber.join(stalled))).toEqual(range(1, 10_002))
      // A server that sent past its credit would have overflowed the subscription.
      expect(tags(notices).sort()).toEqual(["Connected", "Connected", "Connecting", "Connecting"])
    }))

  it.scopedLive("moves on at once from a server without it, and remembers that", () =>
    Effect.gen(function*() {
      const { bridge, notices, sockets } = yield* setUp({ server: { paths: { ...Paths.standard, mux: "elsewhere" } } })
      for (const n of [1, 2]) expect(yield* bridge.run({ taskType: "count", input: { n } })).toEqual({ total: n })
      expect(notices.map(({ _tag, transport }) => `${_tag} ${transport}`)).toEqual([
        "Connecting mux",
        "AttemptFailed mux",
        "FellBack undefined",
        "Connecting ws",
        "Connected ws",
        "Connecting ws",
        "Connected ws"
      ])
      expect((yield* sockets).requests).toBe(1)
    }))

  it.scopedLive("is given up when only it is cut off, but waited for in an outage", () =>
    Effect.gen(function*() {
      const { bridge, connected, notices, proxy } = yield* setUp()
      const [taskId] = yield* startIdle(bridge, 1)
      yield* collect(bridge, taskId)
      yield* until(() => connected().length === 1)
      yield* proxy.set("all", "cut")
      yield* until(() => notices.filter(({ _tag }) => _tag === "AttemptFailed").length >= 6)
      yield* proxy.set("all", "pass")
      yield* until(() => connected().length === 2)
      yield* proxy.set("mux", "cut")
      yield* until(() => connected().length === 3)
      expect(connected().map(({ transport }) => transport)).toEqual(["mux", "mux", "ws"])
    }))

  it.scopedLive("follows the network, and tells each new connection's id", () =>
    Effect.gen(function*() {
      let online = true
      const gate = NodeConnectivity.layerGate({ isOnline: Effect.sync(() => online), interval: 5 })
      const { bridge, closed, proxy, sockets } = yield* setUp({ layers: [gate] })
      const state = yield* bridge.sharedConnection
      const seen = []
      yield* Effect.fork(Stream.runForEach(state.changes, (value) => Effect.sync(() => seen.push(value))))
      const connections = (count) => until(() => seen.filter(({ _tag }) => _tag === "Connected").length === count)
      const [taskId] = yield* startIdle(bridge, 1)
      const events = yield* collect(bridge, taskId)
      yield* connections(1)
      online = false
      yield* Effect.zipRight(reach(state, "Offline"), closed)
      expect((yield* sockets).requests).toBe(1)
      online = true
      yield* connections(2)
      yield* Effect.sleep(200)
      yield* proxy.cut("mux")
      yield* connections(3)
      yield* bridge.cancel(taskId)
      expect(ids(yield* Fiber.join(events))).toEqual([1, 2])
      expect(new Set(seen.flatMap(({ connectionId }) => connectionId ?? [])).size).toBe(3)
    }))

  for (const reason of ["Invalid", "Expired", "Revoked"]) {
    it.scopedLive(`refreshes a token that is ${reason.toLowerCase()} once for all its tasks`, () =>
      Effect.gen(function*() {
        const { auth, authenticator, state } = tokens(reason)
        const { bridge, connected, sockets } = yield* setUp({ authenticator, layers: [auth] })
        const taskIds = yield* startIdle(bridge, 20)
        state.valid = undefined
        yield* Effect.forEach(taskIds, (taskId) => collect(bridge, taskId))
        yield* until(() => connected().length === 20)
        expect([state.issued, (yield* sockets).requests]).toEqual([2, 2])
      }))
  }

  it.scopedLive("fails when the refreshed token is refused too", () =>
    Effect.gen(function*() {
      const { authenticator } = tokens()
      const { bridge, sockets } = yield* setUp({ authenticator, layers: [Auth.layerStatic(Redacted.make("wrong"))] })
      expect(yield* Effect.flip(bridge.result("any"))).toMatchObject({ _tag: "AuthError", code: "41" })
      expect((yield* sockets).requests).toBe(2)
    }))

  it.scopedLive(
    "carries 1,000 tasks through cuts and a token expiry with nothing lost or repeated",
    () =>
      Effect.gen(function*() {
        const { auth, authenticator, state } = tokens()
        // Each round, every task says five things. After the last round they complete.
        const rounds = yield* Effect.forEach(range(0, 4), () => Effect.makeLatch())
        const chat = Task.make({
          type: "chat",
          handler: (_, task) =>
            Effect.forEach(rounds, (round) => round.whenOpen(Effect.repeatN(task.message("hi"), 4)), { discard: true })
        })
        const { bridge, connected, proxy } = yield* setUp({ authenticator, layers: [auth], server: { tasks: [chat] } })
        const request = { taskType: "chat" }
        const started = yield* Effect.forEach(range(1, 1000), () => bridge.start(request), { concurrency: 16 })
        const received = started.map(() => [])
        const fibers = yield* Effect.forEach(
          started,
          ({ taskId }, index) =>
            Effect.fork(
              Stream.runForEach(bridge.observe(taskId), (event) => Effect.sync(() => received[index].push(event)))
            )
        )

        for (const round of range(0, 3)) {
          yield* until(() => received.every(({ length }) => length === 1 + round * 5))
          // The next socket is given a token that lapses under it.
          if (round === 3) state.lapses.set(state.valid, new Date(Date.now() + 1500))
          yield* rounds[round].open
          yield* until(() => received.some(({ length }) => length > 1 + round * 5))
          yield* proxy.cut("mux")
        }
        yield* until(() => state.issued === 2)
        yield* rounds[4].open
        yield* Fiber.joinAll(fibers)

        for (const events of received) expect(ids(events)).toEqual(range(1, 27))
        expect(state.issued).toBe(2)
        expect(new Set(connected().map(({ transport }) => transport))).toEqual(new Set(["mux"]))
        expect(new Set(connected().map(({ connectionId }) => connectionId)).size).toBeGreaterThanOrEqual(5)
      }),
    180_000
  )
})
