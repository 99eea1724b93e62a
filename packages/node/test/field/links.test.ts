// Faults of the link itself, as users of similar libraries have met them.
import { HttpConnector, TaskEvent } from "@effect-taskbridge/client"
import { History } from "@effect-taskbridge/testing"
import * as NodeHttpClient from "@effect/platform-node/NodeHttpClient"
import * as Undici from "@effect/platform-node/Undici"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import { expect } from "vitest"
import { connect, proxyFor, serve, until, whenTrue } from "./harness.js"
import { after, events, expectWaits, healthy, runFaults } from "./support.js"

const lesser = (transport) => transport === "sse" ? "poll" : "sse"

/** The proxy lets the link open and nothing more. After 5 s, and no sooner, the next transport takes over. */
const heldBack = (fault) =>
  function*(transport) {
    const server = yield* serve(healthy)
    const proxy = yield* proxyFor(server)
    yield* proxy.set(transport, fault)
    const client = yield* connect(proxy, { transports: [transport, lesser(transport)], hedgeAfter: Infinity })
    const fiber = yield* Effect.fork(client.collect())
    yield* until(() => server.links.length === 1)
    yield* client.advance("5 seconds")
    expect(yield* Fiber.join(fiber)).toEqual(events)
    expect(server.links.map((link) => [link.transport, link.at])).toEqual([[transport, 0], [lesser(transport), 5000]])
  }

runFaults([
  {
    kind: "text does not double when every resume replays from the start",
    *run(transport) {
      const got = []
      const server = yield* serve(async (link) => {
        await link.accept()
        await link.send(events.slice(0, 2 * link.index + 2))
        await whenTrue(() => got.length >= 2 * link.index + 2)
        link.drop()
      })
      expect(yield* (yield* connect(server, { transports: [transport] }, got)).collect()).toEqual(events)
      expect(server.links.map(({ cursor }) => cursor)).toEqual([undefined, "2", "4"])
    }
  },
  {
    kind: "connections do not multiply when a drop raises both end and close",
    *run(transport) {
      const got = []
      const server = yield* serve(async (link) => {
        await link.send(after((await link.accept()).cursor).slice(0, 1))
        await whenTrue(() => got.length > link.index)
        link.end()
        if (transport !== "poll") link.drop()
      })
      expect(yield* (yield* connect(server, { transports: [transport] }, got)).collect()).toEqual(events)
      expect(server.links.map(({ othersOpen }) => othersOpen)).toEqual([0, 0, 0, 0, 0, 0])
    }
  },
  {
    kind: "a heartbeat with an id does not move the cursor",
    *run(transport) {
      const server = yield* serve(async (link) => {
        if (link.index > 0) return healthy(link)
        await link.accept()
        await link.send([events[0], { ...events[0], type: "HEARTBEAT", eventId: "999" }])
        link.end()
      })
      expect(yield* (yield* connect(server, { transports: [transport] })).collect()).toEqual(events)
      expect(server.links.map(({ cursor }) => cursor)).toEqual([undefined, "1"])
    }
  },
  {
    kind: "a clean close before the terminal event is not the end of the task",
    *run(transport) {
      const server = yield* serve(async (link) => {
        await link.send(after((await link.accept()).cursor).slice(0, 5))
        link.end()
      })
      expect(yield* (yield* connect(server, { transports: [transport] })).collect()).toEqual(events)
      expectWaits(server.links, [500])
    }
  },
  {
    kind: "delays keep growing when each link brings a heartbeat and closes",
    *run(transport) {
      const server = yield* serve(async (link) => {
        if (link.index === 6) return healthy(link)
        await link.accept()
        await link.send([{ type: "HEARTBEAT" }])
        link.end()
      })
      expect(yield* (yield* connect(server, { transports: [transport] })).collect()).toEqual(events)
      expectWaits(server.links, [500, 1000, 2000, 4000, 5000, 5000])
    }
  },
  {
    kind: "a link that goes silent is dropped after 60 s and resumed",
    *run(transport) {
      const got = []
      const server = yield* serve(async (link) =>
        link.index > 0 ? healthy(link) : (await link.accept()).send([events[0]])
      )
      const client = yield* connect(server, { transports: [transport] }, got)
      const fiber = yield* Effect.fork(client.collect())
      yield* until(() => got.length === 1 && server.links[0].isOpen())
      yield* client.advance("60 seconds")
      expect(yield* Fiber.join(fiber)).toEqual(events)
      expect(server.links.map(({ at, cursor }) => [Math.floor(at / 500) * 500, cursor])).toEqual([
        [0, undefined],
        [60_500, "1"]
      ])
      yield* until(() => !server.links[0].isOpen())
    }
  },
  {
    kind: "the runtime's own idle timeout leads to a resume",
    // Only the Effect client can be put on another HTTP client.
    except: ["mux", "ws", "promise"],
    *run(transport) {
      const got = []
      const server = yield* serve(async (link) =>
        got.length > 0 ? healthy(link) : (await link.accept()).send([events[0]])
      )
      const agent = yield* Effect.acquireRelease(
        Effect.sync(() => new Undici.Agent()),
        (agent) => Effect.promise(() => agent.destroy())
      )
      // The platform sets these two on each request, so they are lowered there.
      const impatient = agent.compose((dispatch) => (options, handler) =>
        dispatch({ ...options, bodyTimeout: 200, headersTimeout: 200 }, handler)
      )
      const http = yield* Layer.build(
        HttpConnector.layerHttpClient.pipe(
          Layer.provide(NodeHttpClient.layerUndiciWithoutDispatcher),
          Layer.provide(Layer.succeed(NodeHttpClient.Dispatcher, impatient))
        )
      )
      const client = yield* Effect.provide(connect(server, { transports: [transport] }, got), http)
      expect(yield* client.collect()).toEqual(events)
      expect(client.notices.find(({ _tag }) => _tag === "AttemptFailed").error.message).toMatch(/Timeout Error/)
      expect(server.links.at(-1).cursor).toBe("1")
    }
  },
  { kind: "a proxy that buffers the body is passed over", except: ["poll"], run: heldBack("buffer") },
  { kind: "a link that opens but is mute is passed over", except: ["poll"], run: heldBack("stall") },
  {
    kind: "a request that is never answered meets a deadline",
    *run(transport) {
      const server = yield* serve((link) => link.index > 0 && healthy(link))
      const client = yield* connect(server, { transports: [transport] })
      const fiber = yield* Effect.fork(client.collect())
      yield* until(() => server.links.length === 1)
      const deadline = transport === "poll" ? 60_000 : 5000
      yield* client.advance(deadline)
      expect(yield* Fiber.join(fiber)).toEqual(events)
      expectWaits([{ at: deadline }, server.links[1]], [500])
    }
  },
  {
    kind: "a peer that never answers the close is not waited for",
    *run(transport) {
      const server = yield* serve(async (link) => {
        await link.accept()
        link.deafen()
        await link.send(events)
      })
      const client = Effect.flatMap(connect(server, { transports: [transport] }), ({ collect }) => collect())
      expect(yield* Effect.scoped(client)).toEqual(events)
    }
  },
  {
    kind: "writes that are split at any byte give the same events",
    *run(transport) {
      const drafts = ["é😀中文", "a\r\n\r\ndata: b", "\u2028\ufeff\0"].map(History.message)
      const odd = History.make("t", [...drafts, History.completed("😀".repeat(20))]).map(TaskEvent.toEnvelope)
      const server = yield* serve(async (link) => (await link.accept()).send(odd))
      const proxy = yield* proxyFor(server)
      yield* proxy.set("all", "slice")
      expect(yield* (yield* connect(proxy, { transports: [transport] })).collect()).toEqual(odd)
      expect(server.links).toHaveLength(1)
    }
  }
])
