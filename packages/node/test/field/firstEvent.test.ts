// The first event on a network that lets a connection open and then holds it back.
import { expect } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { connect, proxyFor, serve, until, whenTrue } from "./harness.js"
import { after, events, healthy, runFaults } from "./support.js"

const timeline = ({ links }) => links.map(({ at, transport }) => `${transport}@${at}`)

runFaults([
  {
    kind: "with mute sockets and buffered SSE, a poll brings the events after 500 ms",
    except: ["poll"],
    *run(transport) {
      const server = yield* serve(healthy)
      const proxy = yield* proxyFor(server)
      yield* proxy.set(["mux", "ws"], "stall")
      yield* proxy.set("sse", "buffer")
      const client = yield* connect(proxy, { transports: [transport, "sse", "poll"] })
      const fiber = yield* Effect.fork(client.collect())
      yield* until(() => server.links.length === 1)
      yield* client.advance(500)
      expect(yield* Fiber.join(fiber)).toEqual(events)
      expect(timeline(server)).toEqual([`${transport}@0`, "poll@500"])
    }
  },
  {
    kind: "a slow link takes over from the poll, and nothing comes twice",
    except: ["poll"],
    *run(transport) {
      const got = []
      const server = yield* serve(async (link) => {
        const { cursor } = await link.accept()
        if (link.transport === "poll") return link.send(events.slice(0, 2))
        await whenTrue(() => got.length === 2 && server.links[1].isOpen())
        await link.send(after(cursor).slice(0, 4))
        await whenTrue(() => !server.links[1].isOpen())
        await link.send(events.slice(4))
      })
      const client = yield* connect(server, { transports: [transport, "poll"] }, got)
      const fiber = yield* Effect.fork(client.collect())
      yield* until(() => server.links[0]?.taskId !== undefined)
      yield* client.advance(500)
      expect(yield* Fiber.join(fiber)).toEqual(events)
      expect(timeline(server)).toEqual([`${transport}@0`, "poll@500"])
    }
  },
  {
    kind: "a healthy network sees no extra request",
    except: ["poll"],
    *run(transport) {
      const got = []
      const server = yield* serve(async (link) => (await link.accept()).send(events.slice(0, 1)))
      const client = yield* connect(server, { transports: [transport, "poll"] }, got)
      const fiber = yield* Effect.fork(client.collect())
      yield* until(() => got.length === 1)
      yield* client.advance("20 seconds")
      yield* Effect.promise(() => server.links[0].send(events.slice(1)))
      expect(yield* Fiber.join(fiber)).toEqual(events)
      expect(server.seen.requests).toBe(1)
    }
  }
])
