// Leaks of sockets and memory, as users of similar libraries have met them.
import { expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Stream from "effect/Stream"
import { execFile } from "node:child_process"
import { setTimeout } from "node:timers/promises"
import { fileURLToPath } from "node:url"
import { promisify } from "node:util"
import { connect, history, serve, until } from "./harness.js"
import { after, events, healthy, runFaults } from "./support.js"
import { wires } from "./wires.js"

const leaving = (leave) =>
  function*(transport) {
    const got = []
    const server = yield* serve(async (link) => (await link.accept()).send([events[0]]))
    const client = yield* connect(server, { transports: [transport] }, got)
    yield* leave(client.observe(), until(() => got.length === 1 && server.links[0].isOpen()))
    yield* until(() => !server.links[0].isOpen())
    yield* client.advance("10 minutes")
    expect([got, server.links.length]).toEqual([[events[0]], 1])
  }

runFaults([
  {
    kind: "no request follows the terminal event, though the server keeps the link open",
    *run(transport) {
      const server = yield* serve(healthy)
      const client = yield* connect(server, { transports: [transport] })
      expect(yield* client.collect()).toEqual(events)
      yield* until(() => !server.links[0].isOpen())
      yield* client.advance("10 minutes")
      expect(server.seen.requests).toBe(1)
      expect(client.notices.filter(({ _tag }) => _tag === "Connecting")).toHaveLength(1)
    }
  },
  { kind: "take(1) closes the link", run: leaving((stream) => Stream.runDrain(Stream.take(stream, 1))) },
  {
    kind: "interruption closes the link",
    run: leaving((stream, waiting) => Effect.raceFirst(Stream.runDrain(stream), waiting))
  },
  {
    kind: "break closes the link",
    run: leaving((stream) =>
      Effect.flatMap(Stream.toAsyncIterableEffect(stream), (iterable) =>
        Effect.promise(async () => {
          for await (const { eventId } of iterable) if (eventId === "1") break
        }))
    )
  },
  {
    kind: "a consumer that sleeps stops a flood of 50 MB, and loses nothing",
    *run(transport) {
      const filler = "x".repeat(250_000)
      const flood = history("t", 200)
      let sent = 0
      const server = yield* serve(async (link) => {
        await link.accept()
        for (; sent < flood.length; sent++) await link.send([{ ...flood[sent], payload: filler }])
      })
      const client = yield* connect(server, { transports: [transport] })
      const awake = yield* Effect.makeLatch()
      const ids = []
      const fiber = yield* Effect.fork(Stream.runForEach(
        client.bridge.observe("t"),
        ({ eventId }) => Effect.suspend(() => (ids.push(eventId), awake.await))
      ))
      yield* until(() => ids.length === 1)
      for (let before; before !== sent;) {
        before = sent
        yield* Effect.promise(() => setTimeout(250))
      }
      yield* client.advance("10 minutes")
      // What was sent lies in the kernel's buffers, or in the client.
      expect(sent).toBeLessThan(flood.length / 2)
      yield* awake.open
      yield* Fiber.join(fiber)
      // A multiplexed socket is read all the while, so this server's ten silent minutes are real, and it is replaced.
      expect([ids, server.links.length]).toEqual([flood.map(({ eventId }) => eventId), transport === "mux" ? 2 : 1])
    }
  },
  {
    kind: "an event over the size limit is a typed refusal, after the events before it",
    *run(transport) {
      const got = []
      const all = events.with(2, { ...events[2], payload: "x".repeat(20_000) })
      const server = yield* serve(async (link) => {
        for (const event of after((await link.accept()).cursor, all)) {
          // The client asks again for a page that is too large, with room for fewer events.
          for (let i = 0; i < (transport === "poll" && event === all[2] ? 9 : 1); i++) await link.send([event])
        }
      })
      const client = yield* connect(server, { transports: [transport], maxEventBytes: 10_000 }, got)
      expect(yield* Effect.flip(client.collect())).toMatchObject({ _tag: "DecodeError", reason: "TooLarge" })
      expect(got).toEqual(events.slice(0, 2))
    }
  }
])

it.scoped("a process exits by itself after the terminal event", () =>
  Effect.gen(function*() {
    const server = yield* serve(healthy)
    const args = [fileURLToPath(new URL("exits.mjs", import.meta.url)), server.url, ...Object.keys(wires)]
    const { stdout } = yield* Effect.promise((signal) => promisify(execFile)(process.execPath, args, { signal }))
    expect(stdout).toBe("6\n".repeat(Object.keys(wires).length))
  }))
