import {
  Auth,
  Caller,
  CheckpointStore,
  Diagnostics,
  FailureClassifier,
  HttpConnector,
  Interceptor,
  RetryPolicy,
  Routes,
  TaskBridge,
  Transport
} from "@effect-taskbridge/client"
import { NodeConnectivity, NodeTaskBridge } from "@effect-taskbridge/node"
import { Authenticator } from "@effect-taskbridge/server"
import { FetchHttpClient, KeyValueStore } from "@effect/platform"
import { describe, expect, it, vi } from "@effect/vitest"
import {
  Config,
  ConfigProvider,
  Effect,
  Fiber,
  Layer,
  Logger,
  LogLevel,
  Metric,
  Redacted,
  Stream,
  Tracer
} from "effect"
import { Agent } from "node:http"
import { Agent as SecureAgent } from "node:https"
import { inspect } from "node:util"
import { httpStub, lastPage, started } from "./support/httpStub.js"
import { connect, ids, range, serve, tags, until } from "./support/realServer.js"

const pollingOnly = ({ url }) => url.includes("/events?") ? lastPage : [404, {}]
const as = (id) => Effect.provideService(Caller.Caller, { id })

describe("a Layer that the user supplies", () => {
  const start = Effect.flatMap(TaskBridge.TaskBridge, (bridge) => bridge.start({ taskType: "x" }))
  const auth = Auth.layerStatic(Redacted.make("mine"))
  const placements = {
    "provided to the client": (client) => Effect.provide(start, Layer.provide(client, auth)),
    "merged beside the client": (client) => Effect.provide(start, Layer.merge(client, auth)),
    "provided outside the client": (client) => start.pipe(Effect.provide(client), Effect.provide(auth)),
    "provided around one call": (client) => start.pipe(Effect.provide(auth), Effect.provide(client))
  }
  for (const [name, run] of Object.entries(placements)) {
    it.scopedLive(`takes effect when ${name}`, () =>
      Effect.gen(function*() {
        const { baseUrl, requests } = yield* httpStub(() => started)
        yield* run(NodeTaskBridge.layer({ baseUrl }))
        expect(requests[0].headers.authorization).toBe("Bearer mine")
      }))
  }

  it.scopedLive("can be the HttpClient, which then follows no redirect to another origin", () =>
    Effect.gen(function*() {
      const other = yield* httpStub(() => started)
      const { baseUrl, requests } = yield* httpStub(() => [308, {}, { location: other.baseUrl }])
      const bridge = yield* connect(
        { baseUrl },
        auth,
        Layer.provide(HttpConnector.layerHttpClient, FetchHttpClient.layer)
      )
      expect(yield* Effect.flip(bridge.start({ taskType: "x" })))
        .toMatchObject({ reason: "Moved", message: expect.stringContaining(other.baseUrl) })
      expect(requests[0].headers["sec-fetch-mode"]).toBe("cors")
      expect(other.requests).toEqual([])
    }))

  it.scopedLive("is not an HttpClient that happens to be around, and the agent serves every transport", () =>
    Effect.gen(function*() {
      const { baseUrl, requests } = yield* httpStub(pollingOnly)
      const agent = new Agent()
      const connections = vi.spyOn(agent, "createConnection")
      yield* (yield* connect({ baseUrl, agent }, FetchHttpClient.layer)).result("t1")
      expect([requests.length, connections.mock.calls.length]).toEqual([3, 3])
      expect((yield* Effect.flip(connect({ baseUrl, agent: new SecureAgent() })))._tag).toBe("InputError")
    }))

  it.scopedLive("can be any KeyValueStore, for checkpoints", () =>
    Effect.gen(function*() {
      const values = yield* Layer.build(KeyValueStore.layerMemory)
      const store = Layer.provide(CheckpointStore.layerKeyValueStore, Layer.succeedContext(values))
      const baseUrl = yield* serve()
      const first = yield* connect({ baseUrl }, store)
      const { taskId } = yield* first.start({ taskType: "count", input: { n: 3 } })
      yield* first.observe(taskId).pipe(Stream.take(2), Stream.runDrain)
      const second = yield* connect({ baseUrl: `${baseUrl.toUpperCase()}/` }, store)
      expect(ids(yield* Stream.runCollect(second.observe(taskId)))).toEqual([2, 3, 4, 5])
      expect(yield* Effect.provide(Effect.flatMap(KeyValueStore.KeyValueStore, (_) => _.size), values)).toBe(0)
    }))

  it.scopedLive("can make a fatal error retryable", () =>
    Effect.gen(function*() {
      const { baseUrl } = yield* httpStub((_, n) => n < 3 ? [404, { code: "TASK_NOT_FOUND", message: "" }] : lastPage)
      const bridge = yield* connect(
        { baseUrl, transports: ["poll"] },
        FailureClassifier.layer((error) => error.reason === "NotFound"),
        RetryPolicy.layer({ schedule: RetryPolicy.linear({ base: 1 }) })
      )
      expect(yield* bridge.result("t1")).toBe(1)
    }))

  it.scopedLive("can come from Config, for the options", () =>
    Effect.gen(function*() {
      const { baseUrl, requests } = yield* httpStub(() => started)
      const layer = NodeTaskBridge.layerConfig({ baseUrl: Config.string("URL"), headers: { "x-app": "shop" } })
      const withConfig = (entries) =>
        Effect.withConfigProvider(Effect.provide(start, layer), ConfigProvider.fromMap(new Map(entries)))
      yield* withConfig([["URL", baseUrl]])
      expect(requests[0].headers["x-app"]).toBe("shop")
      expect((yield* Effect.flip(withConfig([])))._tag).toBe("ConfigError")
    }))
})

describe("requests", () => {
  it.scopedLive("carry the headers, the query and the caller's routes on every transport", () =>
    Effect.gen(function*() {
      const { baseUrl, requests } = yield* httpStub(pollingOnly)
      const bridge = yield* connect(
        {
          baseUrl: `${baseUrl}/base/`,
          headers: ({ id }) => ({ "X-Tenant": id }),
          query: { key: Redacted.make("a&b") }
        },
        Routes.layerPrefix(({ id }) => `${id}/v9`)
      )
      yield* as("acme")(bridge.result("t1"))
      expect(requests.map(({ url }) => url)).toEqual([
        "/base/acme/v9/tasks/ws?key=a%26b",
        "/base/acme/v9/tasks/t1/events/stream?key=a%26b",
        "/base/acme/v9/tasks/t1/events?key=a%26b&waitTimeoutMs=0&maxEvents=500"
      ])
      expect(requests.map(({ headers }) => [headers["x-tenant"], headers.traceparent, headers.b3]))
        .toEqual(Array(3).fill(["acme", undefined, undefined]))
    }))

  it.scopedLive("are not made with a header or a route that would escape", () =>
    Effect.gen(function*() {
      const { baseUrl, requests } = yield* httpStub(() => started)
      for (const bridge of [
        yield* connect({ baseUrl, headers: { "x-a": "1\r\nx-b: 2" } }),
        yield* connect({ baseUrl }, Auth.layerStatic(Redacted.make("a\nb"))),
        yield* connect({ baseUrl }, Routes.layer({ start: "http://127.0.0.1:1/tasks" })),
        yield* connect({ baseUrl }, Routes.layerPrefix("../other"))
      ]) expect((yield* Effect.flip(bridge.start({ taskType: "x" })))._tag).toBe("InputError")
      expect(requests).toEqual([])
    }))

  it.scopedLive("skip a disabled transport, and pass through all interceptors", () =>
    Effect.gen(function*() {
      const { baseUrl, requests } = yield* httpStub((request) =>
        request.body.length > 0 ? started : pollingOnly(request)
      )
      const mark = (text) => Interceptor.layer({
        transport: (connect, name) => (request) =>
          connect({ ...request, headers: { via: `${request.headers.via ?? name} ${text}` } }),
        commands: (api) => ({
          ...api,
          start: (target, ...rest) => api.start({ ...target, headers: { via: text } }, ...rest)
        })
      })
      const bridge = yield* connect({ baseUrl }, Transport.layerDisabled("ws"), mark("inner"), mark("outer"))
      yield* bridge.run({ taskType: "x" })
      expect(requests.map(({ headers }) => headers.via)).toEqual(["inner", "sse outer inner", "poll outer inner"])
    }))
})

describe("tenants on one client", () => {
  it.scopedLive("get their own tokens and refreshes, and cannot see each other's tasks", () =>
    Effect.gen(function*() {
      const valid = new Set()
      const fetched = []
      const baseUrl = yield* serve(
        {},
        Authenticator.layerBearer((token) =>
          valid.has(Redacted.value(token))
            ? Effect.succeed({ owner: Redacted.value(token).split(":")[0] })
            : new Authenticator.AuthenticationError({ reason: "Expired" })
        )
      )
      const bridge = yield* connect(
        { baseUrl },
        Auth.layerRefreshing(({ id }) =>
          Effect.sync(() => {
            const token = `${id}:${fetched.push(id)}`
            valid.add(token)
            return Redacted.make(token)
          })
        )
      )
      const runMany = Effect.forEach(
        range(1, 20),
        (n) => as(n % 2 ? "a" : "b")(bridge.run({ taskType: "count", input: { n } })),
        { concurrency: "unbounded" }
      )
      expect(yield* runMany).toEqual(range(1, 20).map((total) => ({ total })))
      valid.clear()
      yield* runMany
      expect(fetched.toSorted()).toEqual(["a", "a", "b", "b"])
      const { taskId } = yield* as("a")(bridge.start({ taskType: "idle" }))
      expect((yield* Effect.flip(as("b")(bridge.result(taskId)))).code).toBe("TASK_NOT_FOUND")
    }))

  it.scopedLive("with one id but other attributes share neither a token nor a socket", () =>
    Effect.gen(function*() {
      const baseUrl = yield* serve(
        {},
        Authenticator.layerBearer((token) => Effect.succeed({ owner: Redacted.value(token) }))
      )
      const auth = Auth.layerRefreshing(({ attributes }) => Effect.succeed(Redacted.make(attributes.user)))
      const bridge = yield* connect({ baseUrl, transports: ["mux"] }, auth)
      const user = (name) => Effect.provideService(Caller.Caller, { id: "acme", attributes: { user: name } })
      const { taskId } = yield* user("first")(bridge.start({ taskType: "count", input: { n: 1 } }))
      yield* user("first")(bridge.result(taskId))
      expect((yield* Effect.flip(user("second")(bridge.result(taskId)))).code).toBe("TASK_NOT_FOUND")
    }))

  it.scopedLive("keep their cursors apart, as namespaces do", () =>
    Effect.gen(function*() {
      const namespace = ({ attributes }) => attributes?.view ?? ""
      const bridge = yield* connect({ baseUrl: yield* serve(), namespace })
      const { taskId } = yield* bridge.start({ taskType: "count", input: { n: 3 } })
      const firstTwo = (caller) =>
        bridge.observe(taskId).pipe(
          Stream.provideService(Caller.Caller, caller),
          Stream.take(2),
          Stream.runCollect,
          Effect.map(ids)
        )
      expect(yield* firstTwo({ id: "a" })).toEqual([1, 2])
      expect(yield* firstTwo({ id: "b" })).toEqual([1, 2])
      expect(yield* firstTwo({ id: "", attributes: { view: "a" } })).toEqual([1, 2])
      expect(yield* firstTwo({ id: "a" })).toEqual([2, 3])
      yield* as("a")(bridge.forget(taskId))
      expect(yield* firstTwo({ id: "a" })).toEqual([1, 2])
    }))
})

describe("diagnostics", () => {
  it.scopedLive("reach every listener, though one hangs, one fails and one throws", () =>
    Effect.gen(function*() {
      const { baseUrl } = yield* httpStub(pollingOnly)
      const [plain, raw] = [[], []]
      const bridge = yield* connect(
        { baseUrl },
        Diagnostics.layer(() => Effect.never),
        Diagnostics.layer(() => Effect.die("broken")),
        Layer.succeed(Diagnostics.Diagnostics, { report: () => JSON.parse("{") }),
        Diagnostics.layer((notice) => Effect.sync(() => plain.push(notice))),
        Diagnostics.layer((notice) => Effect.sync(() => raw.push(notice)), { rawFrames: true })
      )
      const streamed = yield* bridge.notices.pipe(Stream.take(8), Stream.runCollect, Effect.fork)
      yield* Effect.sleep(10)
      expect(yield* bridge.result("t1")).toBe(1)
      const attempt = ["Connecting", "AttemptFailed", "FellBack"]
      const expected = [...attempt, ...attempt, "Connecting", "Connected"]
      expect(tags(yield* Fiber.join(streamed))).toEqual(expected)
      yield* until(() => raw.length === 9)
      expect(tags(plain)).toEqual(expected)
      expect(JSON.parse(raw[8].frame)).toEqual(lastPage[1].events[0])
    }))

  it.scopedLive("give logs, spans and metrics with no secret in them, even when the server repeats it", () =>
    Effect.gen(function*() {
      const { baseUrl, requests } = yield* httpStub(({ headers, url }, n) =>
        n === 1 ? "drop" : [401, { code: "AUTHENTICATION_ERROR", message: `${headers.authorization} ${url}` }]
      )
      const bridge = yield* connect(
        {
          baseUrl,
          transports: ["sse"],
          strategy: "FastCycle",
          query: { key: Redacted.make("secret/key") },
          propagateTraces: true
        },
        Auth.layerStatic(Redacted.make("secret/token")),
        RetryPolicy.layer({ schedule: RetryPolicy.linear({ base: 1 }) })
      )
      const [logs, spans] = [[], []]
      const base = yield* Effect.tracer
      const tracer = Tracer.make({ ...base, span: (...args) => spans[spans.push(base.span(...args)) - 1] })
      const attempts = Metric.counter("taskbridge_attempts_total", {
        description: "Connection attempts",
        incremental: true
      })
      const counted = Effect.map(Metric.value(Metric.tagged(attempts, "transport", "sse")), ({ count }) => count)
      const before = yield* counted
      const error = yield* Effect.flip(bridge.result("t1")).pipe(
        Effect.withTracer(tracer),
        Logger.withMinimumLogLevel(LogLevel.Debug),
        Effect.provide(Logger.replace(Logger.defaultLogger, Logger.map(Logger.stringLogger, (line) => logs.push(line))))
      )
      expect(error).toMatchObject({ _tag: "AuthError", code: "AUTHENTICATION_ERROR", retryable: false })
      expect((yield* counted) - before).toBe(3)
      expect(spans.map(({ name }) => name)).toEqual(["TaskBridge.observe", ...Array(3).fill("TaskBridge.attempt")])
      expect(requests[0].headers.traceparent).toBe(`00-${spans[1].traceId}-${spans[1].spanId}-01`)
      expect(logs.join()).toContain("AttemptFailed")
      expect(inspect([error, logs, spans], { depth: 20 })).not.toContain("secret")
    }))
})

describe("the connectivity gate", () => {
  it.scopedLive("drops the link while offline, and resumes where it was", () =>
    Effect.gen(function*() {
      let online = true
      const gate = NodeConnectivity.layerGate({ isOnline: Effect.sync(() => online), interval: 5 })
      const bridge = yield* connect({ baseUrl: yield* serve() }, gate)
      const { taskId } = yield* bridge.start({ taskType: "idle" })
      const { events, state } = yield* bridge.observation(taskId)
      const reach = (tag) => state.changes.pipe(Stream.takeUntil(({ _tag }) => _tag === tag), Stream.runDrain)
      const collected = yield* Effect.fork(Stream.runCollect(events))
      yield* reach("Connected")
      online = false
      yield* reach("Offline")
      online = true
      yield* reach("Connected")
      yield* bridge.cancel(taskId)
      expect(tags(yield* Fiber.join(collected))).toEqual(["TaskStarted", "TaskCancelled"])
    }))
})
