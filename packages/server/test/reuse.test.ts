// The server's side of a WebSocket that serves one task after another.
import { Authenticator, MemoryBackend, NodeTaskServer, TaskServer } from "@effect-taskbridge/server"
import { NodeHttpServer } from "@effect/platform-node"
import * as HttpServer from "@effect/platform/HttpServer"
import { Clock, Effect, Layer, ManagedRuntime, Metric } from "effect"
import { once } from "node:events"
import { createServer } from "node:http"
import { setTimeout } from "node:timers/promises"
import { expect, it } from "vitest"
import { commonTasks, serverOn, tokenIsOwner } from "./support/server.js"
import { client, eventually, typesOf } from "./support/wire.js"

const serve = serverOn(() => MemoryBackend.layer)
const offer = { "taskbridge-reuse": "1" }
const whole = ["SUBSCRIPTION_CONFIRMED", "STARTED", "COMPLETED"]

/** `follow` gives the types of a task's frames, and then the close code if the socket is not kept. */
const connect = async (url, headers = offer) => {
  const api = client(url, "ann", headers)
  const socket = api.socket()
  const [frames, closed] = [[], once(socket, "close").then(([code]) => code)]
  let ready
  socket.on("message", (data) => {
    frames.push(JSON.parse(String(data)))
    if (frames.at(-1).type === "SOCKET_READY") ready([])
  })
  await once(socket, "open")
  const follow = async (taskId?) => {
    socket.send(JSON.stringify({ action: "subscribe", taskId: taskId ?? await api.start("echo") }))
    const end = await Promise.race([new Promise((resolve) => ready = resolve), closed.then((code) => [code])])
    return [...typesOf(frames.splice(0)), ...end].filter((type) => type !== "HEARTBEAT")
  }
  return { closed, follow, frames, socket }
}

const start = async (t, layer, read) => {
  const runtime = ManagedRuntime.make(layer)
  t.onTestFinished(runtime.dispose)
  return runtime.runPromise(read)
}

const listening = (t, ...layers) =>
  start(
    t,
    Layer.provide(NodeTaskServer.layer({ tasks: commonTasks, port: 0 }), layers),
    Effect.map(NodeTaskServer.NodeTaskServer, ({ url }) => url)
  )

it("keeps a socket only if the client offers that, and sends nothing between tasks", async (t) => {
  const { url } = await serve(t, { heartbeat: 5 })
  expect(await (await connect(url, {})).follow()).toEqual([...whole, 1000])
  const { follow, frames } = await connect(url)
  expect(await follow()).toEqual([...whole, "SOCKET_READY"])
  await setTimeout(30)
  expect(frames).toEqual([])
  expect(await follow()).toEqual([...whole, "SOCKET_READY"])
})

it("keeps none where a gateway or a host's middleware may be what checks the caller", async (t) => {
  const byGateway = Authenticator.layer(() => Effect.succeed({ owner: "ann" }))
  const inHost = Layer.unwrapScoped(Effect.map(TaskServer.make({ tasks: commonTasks }), ({ router }) =>
    HttpServer.serve(router))).pipe(
    Layer.provide(tokenIsOwner),
    Layer.provideMerge(NodeHttpServer.layer(createServer, { host: "127.0.0.1", port: 0 }))
  )
  for (const url of [
    await listening(t, byGateway),
    await listening(t, Authenticator.layerAnonymous),
    await start(t, inHost, HttpServer.addressFormattedWith(Effect.succeed))
  ]) expect(await (await connect(url)).follow()).toEqual([...whole, 1000])
})

it("sends nothing of another owner's task on a kept socket", async (t) => {
  const { url } = await serve(t)
  const { follow } = await connect(url)
  await follow()
  expect(await follow(await client(url, "bob").start("echo"))).toEqual([1000])
})

it("counts a kept socket against the limit and in the metrics only while it has a task", async (t) => {
  const connections = () =>
    Effect.runSync(Metric.snapshot)
      .filter(({ metricKey }) => metricKey.name === "taskbridge_server_connections")
      .reduce((sum, { metricState }) => sum + metricState.value, 0)
  const { api, url } = await serve(t, { limits: { connectionsPerOwner: 1 } })
  const before = connections()
  const first = await connect(url)
  await first.follow()
  const second = await connect(url)
  await second.follow()
  expect(connections()).toBe(before)

  void first.follow(await api.start("idle"))
  await eventually(() => expect(first.frames).not.toEqual([]))
  expect(connections()).toBe(before + 1)
  expect(await second.follow()).toEqual([1000])
})

it("closes a kept socket that gets no task", async (t) => {
  const { api, url } = await serve(t, { subscribeTimeout: 300 })
  const taskId = await api.start("echo")
  const { closed, follow } = await connect(url)
  expect(await follow(taskId)).toContain("SOCKET_READY")
  expect(await closed).toBe(1000)
})

it("begins no further task on a socket that is half a minute old", async (t) => {
  let ahead = 0
  const clock = Object.assign(Clock.make(), { unsafeCurrentTimeMillis: () => Date.now() + ahead })
  const { follow } = await connect(await listening(t, tokenIsOwner, Layer.setClock(clock)))
  expect(await follow()).toEqual([...whole, "SOCKET_READY"])
  ahead = 30_000
  expect(await follow()).toEqual([...whole, 1000])
})

it("does not wait at a shutdown for the peer of a kept socket", async (t) => {
  const { stop, url } = await serve(t)
  const { closed, follow, socket } = await connect(url)
  await follow()
  socket.pause()
  // A peer that is sent away in the usual way gets two seconds.
  expect(await Promise.race([stop(), setTimeout(1900, "waited", { ref: false })])).toBeUndefined()
  socket.resume()
  expect(await closed).toBe(1001)
})
