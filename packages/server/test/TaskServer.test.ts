import { Paths } from "@effect-taskbridge/protocol"
import { Authenticator, EventLog, MemoryBackend, NodeTaskServer, Task, TaskServer } from "@effect-taskbridge/server"
import { HttpApp, HttpRouter, HttpServer, HttpServerResponse } from "@effect/platform"
import { NodeHttpServer } from "@effect/platform-node"
import { it as effectIt } from "@effect/vitest"
import { Effect, Layer, ManagedRuntime, Metric, TestClock, Tracer } from "effect"
import { createHash } from "node:crypto"
import { once } from "node:events"
import { createServer, request } from "node:http"
import { connect } from "node:net"
import { expect, it } from "vitest"
import { commonTasks, serverOn, task, tokenIsOwner } from "./support/server.js"
import { client, eventually, idsOf, oneTo, transports } from "./support/wire.js"

const serve = serverOn(() => Layer.empty)

it("mounts in a host's own server, under its prefix and middleware, and lets it shut down", async () => {
  const stamp = (app) =>
    Effect.zipRight(
      HttpApp.appendPreResponseHandler((_, response) =>
        Effect.succeed(HttpServerResponse.setHeader(response, "by", "host"))
      ),
      app
    )
  const host = Layer.unwrapScoped(
    Effect.map(
      TaskServer.make({ tasks: commonTasks, shutdownGrace: 0, probes: false }),
      ({ router }) =>
        HttpRouter.empty.pipe(
          HttpRouter.get("/health", HttpServerResponse.text("mine")),
          HttpRouter.mount("/jobs", router),
          HttpServer.serve(stamp)
        )
    )
  )
  const runtime = ManagedRuntime.make(host.pipe(
    Layer.provideMerge(NodeHttpServer.layer(createServer, { host: "127.0.0.1", port: 0 })),
    Layer.provide(tokenIsOwner)
  ))
  const url = await runtime.runPromise(HttpServer.addressFormattedWith(Effect.succeed))
  const api = client(`${url}/jobs`)
  expect(await (await fetch(`${url}/health`)).text()).toBe("mine")
  const taskId = await api.start("count", { n: 3, pause: 5 })
  for (const transport of transports) expect(idsOf(await api.events(taskId, transport))).toEqual(oneTo(5))
  expect((await fetch(`${api.base}/${taskId}/events/stream`, api)).headers.get("by")).toBe("host")

  const idle = await api.start("idle")
  const [ws, sse] = [api.observe(idle, "ws"), api.observe(idle, "sse")]
  await Promise.all([ws.opened(), sse.opened()])
  await runtime.dispose()
  expect([await ws.end, await sse.end]).toEqual([1001, 200])
})

it("serves other paths when told to, and names a wrong base URL", async (t) => {
  const { api, url } = await serve(t, { paths: Paths.withPrefix("v2/api/v1") })
  expect(await client(`${url}/v2`).run("echo")).toHaveLength(2)
  expect(await api.submit("echo")).toMatchObject({ status: 404, body: { code: "ROUTE_NOT_FOUND" } })
})

it("serves the inspector only when asked to, as a page that may run nothing but its own script", async (t) => {
  expect((await fetch(`${(await serve(t)).url}/inspect`)).status).toBe(404)
  const response = await fetch(`${(await serve(t, { inspector: true })).url}/inspect`)
  const [, script] = /<script type="module">(.*)<\/script>/s.exec(await response.text())
  expect(response.headers.get("content-security-policy").split("; ")).toEqual(expect.arrayContaining([
    "default-src 'none'",
    `script-src 'sha256-${createHash("sha256").update(script).digest("base64")}'`,
    "connect-src 'self'",
    "frame-ancestors 'none'"
  ]))
})

it("reads the body of a request that offers an upgrade to HTTP/2", async (t) => {
  const { api } = await serve(t)
  const headers = { ...api.headers, connection: "Upgrade", upgrade: "h2c" }
  const sent = request(api.base, { method: "POST", headers }).end("{\"clientRequestId\":\"r\",\"taskType\":\"echo\"}")
  expect((await once(sent, "response"))[0].resume().statusCode).toBe(201)
})

it("survives clients that vanish during an upgrade or an upload, and logs no error", async (t) => {
  let asked = 0
  const slow = Authenticator.layer(() => Effect.delay(Effect.succeed({ owner: "ann" }), asked++ % 2 * 50))
  const { api, logs, port } = await serve(t, { provide: slow })
  const upgrade = "GET /api/v1/tasks/ws HTTP/1.1\r\nHost: x\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
  const key = "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n"
  const upload = "POST /api/v1/tasks HTTP/1.1\r\nHost: x\r\nContent-Length: 99\r\n\r\n{"
  for (const text of [`${upgrade}\r\n`, `${upgrade}${key}\r\n`, upload].flatMap((text) => [text, text])) {
    const before = asked
    const socket = connect(port, "127.0.0.1")
    socket.write(text)
    await eventually(() => expect(asked).toBe(before + 1))
    socket.resetAndDestroy()
  }
  expect(await api.run("echo")).toHaveLength(2)
  expect(logs).toEqual([])
})

it("shares one read of the log among the live observers of a task", async (t) => {
  let reads = 0
  const counting = Layer.effect(
    EventLog.EventLog,
    Effect.map(EventLog.EventLog, (log) => ({
      ...log,
      read: (...query) => Effect.tap(Effect.delay(log.read(...query), 1), () => void reads++)
    }))
  )
  const { api } = await serve(t, { provide: Layer.provideMerge(counting, MemoryBackend.layer) })
  const { suspendId, taskId } = await api.suspended()
  const observers = oneTo(40).map((n) => api.observe(taskId, transports[n % 2]))
  await Promise.all(observers.map((seen) => seen.next("TASK_SUSPENDED")))
  reads = 0
  await api.act(taskId, suspendId)
  await Promise.all(observers.map((seen) => seen.next("TASK_COMPLETED")))
  expect(reads).toBeLessThanOrEqual(4)
})

it("records spans and metrics, with no token in them", async (t) => {
  const spans = []
  const tracing = Layer.unwrapEffect(Tracer.tracerWith((inner) =>
    Effect.succeed(Layer.setTracer(Tracer.make({
      span: (...args) => spans[spans.push(inner.span(...args)) - 1],
      context: (run) => run()
    })))
  ))
  const { url } = await serve(t, { provide: tracing, tasks: [task("traced", () => Effect.void)] })
  const [{ taskId }] = await client(url, "hush-hush").run("traced")
  for (const name of ["TaskServer.start", "TaskServer.run"]) {
    expect(spans.find((span) => span.name === name).attributes.get("taskId")).toBe(taskId)
  }
  expect(JSON.stringify(spans.map(({ attributes }) => [...attributes]))).not.toContain("hush-hush")
  const counted = Metric.globalMetricRegistry.snapshot()
    .filter(({ metricKey }) => metricKey.tags.some(({ value }) => value === "traced"))
    .map(({ metricKey, metricState }) => [metricKey.name, metricState.count])
  expect(counted).toEqual([["taskbridge_server_tasks_started_total", 1], ["taskbridge_server_tasks_ended_total", 1]])
})

effectIt.scoped(
  "expires a question after 24 hours, keeps events 24 hours more and the task 7 days more",
  () =>
    Effect.gen(function*() {
      const { url } = yield* NodeTaskServer.make({ tasks: commonTasks, port: 0, heartbeat: "30 days" })
      const api = client(url)
      const { seen, taskId } = yield* Effect.promise(() => api.suspended())
      const after = (time) => Effect.andThen(TestClock.adjust(time), () => api.poll(taskId))
      expect((yield* after("1439 minutes")).body.events).toHaveLength(2)
      yield* TestClock.adjust("1 minute")
      yield* Effect.promise(() => seen.next("TASK_FAILED"))
      expect((yield* after("1439 minutes")).status).toBe(200)
      expect((yield* after("1 minute")).status).toBe(410)
      expect((yield* after("7 days")).status).toBe(404)
    }).pipe(Effect.provide(tokenIsOwner))
)

it("refuses to start with options that make no sense, or on a port in use", async (t) => {
  for (const [options, hint] of [
    [{ tasks: [task("echo", Effect.succeed)] }, "Two tasks"],
    [{ origins: ["app.example"] }, "not an origin"],
    [{ limits: { jsonBytes: NaN } }, "jsonBytes"],
    [{ limits: { body: 1 } }, "no limit named"],
    [{ heartbeat: 0 }, "heartbeat"],
    [{ provide: Layer.succeed(EventLog.EventLog, {}) }, "Provide both"]
  ]) await expect(serve(t, options)).rejects.toThrow(hint)
  await expect(serve(t, { port: (await serve(t)).port })).rejects.toMatchObject({ name: "(FiberFailure) ServeError" })
  expect(() => Task.make({ type: "x", maxAttempts: 0, handler: Effect.succeed })).toThrow("maxAttempts")
  expect([Task.isTask(commonTasks[0]), Task.isTask({ type: "x" })]).toEqual([true, false])
})

it.each(["ws", "no-such-route"])(
  "shuts down though the peer of a refused upgrade to %s keeps its side open",
  async (route) => {
    const runtime = ManagedRuntime.make(Layer.provide(NodeTaskServer.layer({ tasks: [], port: 0 }), tokenIsOwner))
    const { port } = await runtime.runPromise(NodeTaskServer.NodeTaskServer)
    const peer = connect({ port, host: "127.0.0.1", allowHalfOpen: true })
    peer.write(`GET /api/v1/tasks/${route} HTTP/1.1\r\nHost: a\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\r\n`)
    expect(String((await once(peer, "data"))[0])).toMatch(/^HTTP\/1.1 40[14].*connection: close/is)
    await runtime.dispose()
    peer.destroy()
  }
)
