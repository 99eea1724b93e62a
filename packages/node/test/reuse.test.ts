// One WebSocket for one task after another, between our clients and our server.
import { Auth, Caller, Diagnostics, Interceptor, TaskBridge, WebSocketConnector } from "@effect-taskbridge/client"
import { Authenticator } from "@effect-taskbridge/server"
import { FaultProxy } from "@effect-taskbridge/testing/node"
import { describe, expect, it } from "@effect/vitest"
import { Context, Effect, Exit, Layer, Redacted, Scope, Stream } from "effect"
import { execFile } from "node:child_process"
import { createServer, connect as dial } from "node:net"
import { fileURLToPath } from "node:url"
import { promisify } from "node:util"
import { shells } from "./field/shells.js"
import { listen } from "./support/loopback.js"
import { ids, range, serve, until } from "./support/realServer.js"

/** Passes bytes on, and lists the connections that have become WebSockets. */
const relayTo = async (url) => {
  const sockets = []
  const port = await listen(createServer({ noDelay: true }, (near) => {
    const far = dial({ host: "127.0.0.1", port: Number(new URL(url).port), noDelay: true }).on("error", () => {})
    const link = { open: true, onData: (bytes) => far.write(bytes), cut: () => near.resetAndDestroy() }
    near.on("data", (bytes) => {
      if (/^upgrade: websocket/im.test(String(bytes))) sockets.push(link)
      link.onData(bytes)
    }).on("close", () => (link.open = false, far.destroy()))
    far.pipe(near)
  }))
  return { sockets, baseUrl: `http://127.0.0.1:${port}` }
}

const stageFor = (shell) => (options = {}, ...layers) =>
  Effect.gen(function*() {
    const [tokens, notices] = [{ given: "first", revoked: undefined }, []]
    const url = yield* serve({}, Authenticator.layerBearer((token) =>
      Redacted.value(token) === tokens.revoked
        ? new Authenticator.AuthenticationError({ reason: "Revoked" })
        : Effect.succeed({ owner: "ann" })))
    const { baseUrl, sockets } = yield* Effect.promise(() => relayTo(url))
    const scope = yield* Effect.acquireRelease(Scope.make(), (scope) => Scope.close(scope, Exit.void))
    const bridge = yield* shell({ baseUrl, hedgeAfter: Infinity, ...options }).pipe(
      Layer.provide([
        Layer.succeed(Auth.Auth, { header: () => Effect.sync(() => Redacted.make(`Bearer ${tokens.given}`)) }),
        Layer.succeed(Diagnostics.Diagnostics, { report: ({ _tag, transport }) => notices.push([_tag, transport]) }),
        ...layers
      ]),
      Layer.buildWithScope(scope),
      Effect.map(Context.get(TaskBridge.TaskBridge))
    )
    const start = (taskType, input) => Effect.map(bridge.start({ taskType, input }), ({ taskId }) => taskId)
    /** Runs a task, checks its events, and gives its notices. */
    const run = (n = 1) =>
      Effect.gen(function*() {
        const taskId = yield* start("count", { n })
        expect(ids(yield* Stream.runCollect(bridge.observe(taskId)))).toEqual(range(1, n + 2))
        return notices.splice(0)
      })
    const open = () => sockets.filter(({ open }) => open).length
    return { bridge, close: Scope.close(scope, Exit.void), open, run, sockets, start, tokens, url }
  })

// A machine that stalls for a quarter of a second makes a client replace a sound socket, which spoils a count.
const stalls = { retry: 2 }

describe.each(Object.keys(shells))("the %s client", stalls, (name) => {
  const stage = stageFor(shells[name])

  it.scopedLive("follows task after task on one socket, with the same notices, and closes it with itself", () =>
    Effect.gen(function*() {
      const { close, open, run, sockets } = yield* stage()
      const first = yield* run()
      expect(first).toContainEqual(["Connected", "ws"])
      for (const n of [0, 300, 2]) expect(yield* run(n)).toEqual(first)
      expect([sockets.length, open()]).toEqual([1, 1])
      const closedAt = yield* Effect.as(close, Date.now())
      yield* until(() => open() === 0)
      expect(Date.now() - closedAt).toBeLessThan(1500)
    }))

  it.scopedLive("keeps no socket whose task has not ended", () =>
    Effect.gen(function*() {
      const { bridge, run, sockets, start } = yield* stage()
      yield* run()
      yield* Stream.runHead(bridge.observe(yield* start("idle", {})))
      yield* run()
      expect(sockets).toHaveLength(2)
      yield* until(() => !sockets[0].open)
    }))

  it.scopedLive("opens another socket for another token", () =>
    Effect.gen(function*() {
      const { run, sockets, tokens } = yield* stage()
      for (tokens.given of ["first", "second", "first", "second"]) yield* run()
      expect(sockets).toHaveLength(2)
    }))

  it.scopedLive("fails for a revoked token or an unknown task as it does on a new socket", () =>
    Effect.gen(function*() {
      const { bridge, run, start, tokens } = yield* stage()
      const failure = (taskId) => Effect.flip(Stream.runDrain(bridge.observe(taskId)))
      yield* run()
      expect(yield* failure("nobody")).toMatchObject({ _tag: "ServerError", reason: "NotFound" })
      yield* run()
      const taskId = yield* start("count", { n: 1 })
      tokens.revoked = "first"
      expect(yield* failure(taskId)).toMatchObject({ _tag: "AuthError", reason: "Rejected" })
    }))

  it.scopedLive.each([
    ["was cut while idle", (socket) => socket.cut()],
    ["breaks as it is used", (socket) => socket.onData = socket.cut],
    ["has gone silent", (socket) => socket.onData = () => {}]
  ])("replaces a socket that %s, and reports no failure", ([, spoil]) =>
    Effect.gen(function*() {
      const { run, sockets } = yield* stage()
      const first = yield* run()
      spoil(sockets[0])
      expect(yield* run()).toEqual(first)
      expect(sockets).toHaveLength(2)
      yield* until(() => !sockets[0].open)
    }))
})

const stage = stageFor(shells.effect)

it.scopedLive("callers, and headers from an interceptor, have sockets of their own", () =>
  Effect.gen(function*() {
    let tenant = "a"
    const transport = (connect) => (request) => connect({ ...request, headers: { "x-tenant": tenant } })
    const { run, sockets } = yield* stage({}, Interceptor.layer({ transport }))
    for (tenant of ["a", "b", "a"]) yield* run()
    expect(sockets).toHaveLength(2)
    yield* Effect.provideService(run(), Caller.Caller, { id: "bob" })
    expect(sockets).toHaveLength(3)
  }), stalls)

it.scopedLive("the sockets that a client keeps are few, and close by themselves", () =>
  Effect.gen(function*() {
    const { bridge, open, sockets, start } = yield* stage()
    const taskId = yield* start("idle", {})
    let watching = 0
    const watch = Stream.runForEach(bridge.observe(taskId, { checkpoint: "none" }), () => Effect.sync(() => watching++))
    const all = yield* Effect.fork(Effect.all(Array(70).fill(watch), { concurrency: "unbounded" }))
    yield* until(() => watching === 70)
    yield* bridge.cancel(taskId)
    yield* all
    yield* until(() => open() <= 64)
    expect([sockets.length, open()]).toEqual([70, 64])
    yield* until(() => open() === 0)
  }))

it.scopedLive("a kept socket does not keep a process alive", () =>
  Effect.gen(function*() {
    const { start, url } = yield* stage()
    const program = fileURLToPath(new URL("support/neverCloses.mjs", import.meta.url))
    const args = [program, url, yield* start("count", { n: 1 })]
    const { stdout } = yield* Effect.promise((signal) => promisify(execFile)(process.execPath, args, { signal }))
    expect(JSON.parse(stdout)).toEqual({ opened: 1, openAtExit: 1 })
  }), stalls)

it.scopedLive("a connector of the user's is asked for nothing new", () =>
  Effect.gen(function*() {
    const asked = []
    const open = (request) =>
      Effect.sync(() => {
        asked.push(request.headers)
        request.onFrame(JSON.stringify({ type: "HEARTBEAT", finished: true }))
      })
    const { bridge } = yield* stage({}, Layer.succeed(WebSocketConnector.WebSocketConnector, { open }))
    for (const taskId of ["a", "b"]) yield* Stream.runDrain(bridge.observe(taskId))
    expect(asked).toEqual(Array(2).fill({ authorization: "Bearer first" }))
  }))

it.scopedLive("the fault proxy still counts a socket for each task", () =>
  Effect.gen(function*() {
    const { start, url } = yield* stage()
    const proxy = yield* FaultProxy.make({ target: url })
    const { bridge } = yield* stage({ baseUrl: proxy.url })
    for (const n of [1, 2]) yield* bridge.result(yield* start("count", { n }))
    expect((yield* proxy.stats).ws.requests).toBe(2)
  }))
