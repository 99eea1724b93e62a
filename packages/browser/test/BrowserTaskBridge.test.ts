import { BrowserCheckpointStore, BrowserTaskBridge, BrowserWebSocket } from "@effect-taskbridge/browser"
import { LifecycleMonitor, NetworkMonitor, RetryGate, TaskBridge, WebSocketConnector } from "@effect-taskbridge/client"
import * as FetchHttpClient from "@effect/platform/FetchHttpClient"
import { WebSocketConstructor } from "@effect/platform/Socket"
import * as Config from "effect/Config"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import * as Stream from "effect/Stream"
import { inspect } from "node:util"
import { afterEach, describe, expect, it, vi } from "vitest"

afterEach(() => vi.unstubAllGlobals())

const completed = { type: "TASK_COMPLETED", taskId: "t", eventId: "1", createdAt: "", payload: { result: 1 } }
const options = { baseUrl: "http://127.0.0.1:1", transports: ["poll"] } as const

/** A `fetch` that has one finished task. */
const stubFetch = () => {
  const fetch = vi.fn(async (_: URL, init: RequestInit) =>
    Response.json(
      init.method === "GET" ? { events: [completed] } : { taskId: "t", status: "ACCEPTED", clientRequestId: "r" }
    )
  )
  vi.stubGlobal("fetch", fetch)
  return fetch
}

const result = Effect.flatMap(TaskBridge.TaskBridge, (bridge) => bridge.result("t"))

describe("the default gate", () => {
  const calls = {
    start: (bridge: TaskBridge.TaskBridge) => bridge.start({ taskType: "a" }),
    run: (bridge: TaskBridge.TaskBridge) => bridge.run({ taskType: "a" }),
    result: (bridge: TaskBridge.TaskBridge) => bridge.result("t"),
    observe: (bridge: TaskBridge.TaskBridge) => Stream.runDrain(bridge.observe("t")),
    observation: (bridge: TaskBridge.TaskBridge) =>
      Effect.flatMap(bridge.observation("t"), (_) => Stream.runDrain(_.events))
  }
  const everyCall = Effect.flatMap(
    TaskBridge.TaskBridge,
    (bridge) => Effect.forEach(Object.values(calls), (call) => Effect.asVoid(call(bridge)))
  )

  it("holds every call back while the browser is offline", async () => {
    const fetch = stubFetch()
    vi.stubGlobal("navigator", { onLine: false })
    const first = Effect.flatMap(TaskBridge.TaskBridge, (bridge) =>
      Effect.raceAll([
        ...Object.values(calls).map((call) => call(bridge)),
        bridge.cancel("t"),
        bridge.submitAction("t", { suspendId: "s", actionType: "a" })
      ]))
    const outcome = first.pipe(Effect.timeoutOption(200), Effect.provide(BrowserTaskBridge.layer(options)))
    expect(await Effect.runPromise(outcome)).toEqual(Option.none())
    expect(fetch).not.toHaveBeenCalled()
  })

  const client = BrowserTaskBridge.layer({ ...options, disconnectWhenHidden: true })
  const places = {
    "to the Layer": (own: Layer.Layer<never>) => Effect.provide(everyCall, Layer.provide(client, own)),
    "beside the Layer": (own: Layer.Layer<never>) => Effect.provide(everyCall, Layer.merge(client, own)),
    "around the Layer": (own: Layer.Layer<never>) => everyCall.pipe(Effect.provide(client), Effect.provide(own)),
    "around the call": (own: Layer.Layer<never>) => everyCall.pipe(Effect.provide(own), Effect.provide(client))
  }
  const online = Layer.succeed(NetworkMonitor.NetworkMonitor, { online: Stream.succeed(true) })

  describe.each(Object.entries(places))("gives way to what is provided %s", (_, provide) => {
    it.each([
      ["a gate", RetryGate.layer(Effect.void), "navigator", { onLine: false }],
      ["a network monitor", online, "navigator", { onLine: false }],
      ["a lifecycle monitor", LifecycleMonitor.layerAlwaysVisible, "document", { visibilityState: "hidden" }]
    ])("%s", async (_, own, name, closed) => {
      const fetch = stubFetch()
      vi.stubGlobal(name, closed)
      await Effect.runPromise(provide(own))
      expect(fetch).toHaveBeenCalledTimes(6)
    })
  })
})

it("lets a call inside another's handler bring its own monitor", async () => {
  stubFetch()
  const offline = Layer.succeed(NetworkMonitor.NetworkMonitor, { online: Stream.succeed(false) })
  const inner: Array<unknown> = []
  const onEvent = () =>
    result.pipe(Effect.provide(offline), Effect.timeoutOption(200), Effect.map((_) => inner.push(_)))
  const outer = Effect.flatMap(TaskBridge.TaskBridge, (bridge) => bridge.result("t", { onEvent }))
  await Effect.runPromise(Effect.provide(outer, BrowserTaskBridge.layer(options)))
  expect(inner).toEqual([Option.none()])
})

describe("options", () => {
  it.each([
    ["/", "http://127.0.0.1:1/api/v1"],
    ["/tasks/", "http://127.0.0.1:1/tasks/api/v1"],
    ["./tasks", "http://127.0.0.1:1/app/tasks/api/v1"]
  ])("resolves the base URL %s against the page", async (baseUrl, expected) => {
    const fetch = stubFetch()
    vi.stubGlobal("document", { baseURI: "http://127.0.0.1:1/app/page?x=1#y" })
    await Effect.runPromise(
      Effect.provide(result, BrowserTaskBridge.layerConfig({ ...options, baseUrl: Config.succeed(baseUrl) }))
    )
    expect(String(fetch.mock.calls[0]![0]).split("/tasks/t/")[0]).toBe(expected)
  })

  it.each(["", "localhost:8000", "/where/there/is/no/page"])("refuses the base URL %j", async (baseUrl) => {
    const error = await Effect.runPromise(Effect.flip(Effect.provide(result, BrowserTaskBridge.layer({ baseUrl }))))
    expect(error).toMatchObject({ _tag: "InputError", reason: "BaseUrl" })
  })

  it.each([Layer.provide, Layer.merge])("keeps the user's own options for fetch (%#)", async (combine) => {
    const fetch = stubFetch()
    const own = Layer.succeed(FetchHttpClient.RequestInit, { credentials: "omit", referrerPolicy: "no-referrer" })
    await Effect.runPromise(Effect.provide(result, combine(BrowserTaskBridge.layer(options), own)))
    expect(fetch.mock.calls[0]![1]).toMatchObject({
      credentials: "omit",
      referrerPolicy: "no-referrer",
      redirect: "manual"
    })
  })
})

describe("the ticket", () => {
  const open = (onClose: (closure: WebSocketConnector.Closure) => void = () => {}) =>
    Effect.flatMap(WebSocketConnector.WebSocketConnector, (connector) =>
      connector.open({
        url: "ws://127.0.0.1:1/ws",
        caller: { id: "" },
        headers: {},
        authInBand: false,
        maxFrameBytes: 1,
        onOpen: () => {},
        onFrame: () => {},
        onClose
      })).pipe(Effect.provide(BrowserWebSocket.layer({ ticket: () => Effect.succeed(Redacted.make("secret 1")) })))

  it("stays out of the error when the browser refuses the URL", async () => {
    vi.stubGlobal("WebSocket", function(url: URL) {
      throw new DOMException(`${url} is insecure`, "SecurityError")
    })
    const error = await Effect.runPromise(Effect.flip(Effect.scoped(open())))
    expect(error.message).toContain("SecurityError")
    expect(inspect(error, { depth: 9 }) + JSON.stringify(error)).not.toContain("secret")
  })

  it("stays out of a close reason that quotes it", async () => {
    const socket = { close: () => {} } as WebSocket
    vi.stubGlobal("WebSocket", function() {
      return socket
    })
    const onClose = vi.fn()
    await Effect.runPromise(Effect.scoped(Effect.map(open(onClose), () => {
      socket.onopen!({} as never)
      socket.onclose!({ code: 1008, reason: "secret 1 in ?ticket=secret+1" } as never)
    })))
    expect(onClose).toHaveBeenCalledWith({ _tag: "Closed", code: 1008, reason: "<redacted> in ?ticket=<redacted>" })
  })
})

it.each(["layerIndexedDb", "layerLocalStorage"] as const)(
  "%s is a typed error where it does not exist",
  async (name) => {
    const error = await Effect.runPromise(Effect.flip(Effect.scoped(Layer.build(BrowserCheckpointStore[name]()))))
    expect(error).toMatchObject({ _tag: "CheckpointError", reason: "Unavailable" })
  }
)

it("takes its fetch and its sockets from the platform's services, where they are provided", async () => {
  const fetch = vi.fn(async () => Response.json({ events: [completed] }))
  const construct = vi.fn(() => {
    throw new Error("blocked")
  })
  const own = Layer.merge(Layer.succeed(FetchHttpClient.Fetch, fetch), Layer.succeed(WebSocketConstructor, construct))
  const client = Layer.provide(BrowserTaskBridge.layer({ ...options, transports: ["ws", "poll"] }), own)
  expect(await Effect.runPromise(Effect.provide(result, client))).toBe(1)
  expect(construct).toHaveBeenCalledExactlyOnceWith("ws://127.0.0.1:1/api/v1/tasks/ws")
})
