// Real sockets on a test clock. Time moves only through retry delays and `advance`, so load cannot cause a timeout.
import { Diagnostics, TaskBridge, TaskEvent } from "@effect-taskbridge/client"
import { History } from "@effect-taskbridge/testing"
import { FaultProxy } from "@effect-taskbridge/testing/node"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Queue from "effect/Queue"
import * as Stream from "effect/Stream"
import * as TestClock from "effect/TestClock"
import { once } from "node:events"
import { createServer } from "node:http"
import { text } from "node:stream/consumers"
import { setTimeout } from "node:timers/promises"
import { Shell } from "./shells.js"
import { wires } from "./wires.js"

export const history = (taskId, length = 6) => History.ofLength(taskId, length).map(TaskEvent.toEnvelope)

/** For the server's side. It does not keep a failed test's process alive. */
export const whenTrue = async (check) => {
  while (!check()) await setTimeout(2, undefined, { ref: false })
}

export const until = (check) => Effect.promise((signal) => whenTrue(() => signal.aborted || check()))

/** A server on which `onLink` serves each connection attempt, and `onCommand` each POST. */
export const serve = (onLink, onCommand?) =>
  Effect.gen(function*() {
    const clock = yield* Effect.clock
    const links = []
    const connections = new Set()
    const shared = new Map()
    const seen = { requests: 0 }

    const route = async (request, socket, response) => {
      const url = new URL(request.url, "http://127.0.0.1")
      const at = clock.unsafeCurrentTimeMillis()
      seen.requests++
      if (request.method === "POST") return onCommand({ at, response, body: JSON.parse(await text(request)) })
      const [transport, wire] = Object.entries(wires).find(([, { claims }]) => claims(url))
      const admit = (link) => {
        const { accept, token = async () => request.headers.authorization } = link
        links.push(Object.assign(link, {
          transport,
          at: clock.unsafeCurrentTimeMillis(),
          othersOpen: links.filter((other) => other.isOpen()).length,
          index: links.length,
          token,
          accept: async () => Object.assign(link, await accept())
        }))
        return onLink(link)
      }
      const link = wire.link({ admit, request, socket, response, url }, shared)
      if (link !== undefined) await admit(link)
    }

    const server = createServer((request, response) => route(request, request.socket, response))
      .on("upgrade", (request, socket) => route(request, socket.on("error", () => {})))
      .on("connection", (socket) => connections.add(socket))
    yield* Effect.acquireRelease(
      Effect.promise(() => once(server.listen(0, "127.0.0.1"), "listening")),
      () => Effect.sync(() => (server.close(), connections.forEach((socket) => socket.destroy())))
    )
    return { links, seen, url: `http://127.0.0.1:${server.address().port}` }
  })

export const proxyFor = (server) => FaultProxy.make({ target: server.url })

/** A Node client whose retry delays pass at once. `got` fills with the events that `observe` has handed out. */
export const connect = ({ url }, options, got = []) =>
  Effect.gen(function*() {
    const clock = yield* Effect.clock
    const moving = (yield* Effect.makeSemaphore(1)).withPermits(1)
    const delays = yield* Queue.unbounded()
    const notices = []
    const report = (notice) => {
      notices.push(notice)
      if (notice._tag !== "RetryScheduled" || Duration.isZero(notice.delay)) return
      delays.unsafeOffer(clock.unsafeCurrentTimeMillis() + Duration.toMillis(notice.delay))
    }
    const moveTo = (time) =>
      moving(Effect.suspend(() => TestClock.setTime(Math.max(time, clock.unsafeCurrentTimeMillis()))))
    yield* Effect.forkScoped(Effect.forever(Effect.flatMap(delays, moveTo)))

    const layer = Layer.provide(
      (yield* Shell)({ baseUrl: url, ...options }),
      Layer.succeed(Diagnostics.Diagnostics, { report })
    )
    const bridge = yield* Effect.provide(TaskBridge.TaskBridge, yield* Layer.build(layer))
    const observe = (taskId = "t") =>
      Stream.tap(
        Stream.map(bridge.observe(taskId), TaskEvent.toEnvelope),
        (event) => Effect.sync(() => got.push(event))
      )
    return {
      bridge,
      notices,
      observe,
      collect: (taskId?) => Effect.map(Stream.runCollect(observe(taskId)), (events) => [...events]),
      advance: (duration) => moving(TestClock.adjust(duration))
    }
  })
