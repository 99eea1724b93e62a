// The Node socket reads short frames itself and leaves the rest to `ws`. The two must never lose their common place.
import { RetryPolicy } from "@effect-taskbridge/client"
import { expect, it } from "@effect/vitest"
import { Effect, FastCheck as fc, Stream } from "effect"
import { once } from "node:events"
import { setImmediate } from "node:timers/promises"
import { Sender, WebSocketServer } from "ws"
import { connect } from "./support/realServer.js"

const frame = (data, opcode = 1, fin = true) => Buffer.concat(Sender.frame(Buffer.from(data), { opcode, fin }))
const event = (index, payload, type = "TASK_MESSAGE") =>
  JSON.stringify({ type, taskId: "t", eventId: String(index), createdAt: "", payload })

/** Observes a server that writes these bytes in pieces of these sizes, with no retry. */
const observe = (bytes, sizes) =>
  Effect.scoped(Effect.gen(function*() {
    const server = new WebSocketServer({ host: "127.0.0.1", port: 0 })
    yield* Effect.addFinalizer(() => Effect.sync(() => server.close()))
    yield* Effect.promise(() => once(server, "listening"))
    server.on("connection", async (_, { socket }) => {
      for (let at = 0, turn = 0; at < bytes.length; turn++) {
        socket.write(bytes.subarray(at, at += sizes[turn % sizes.length]))
        await setImmediate()
      }
    })
    const options = {
      baseUrl: `http://127.0.0.1:${server.address().port}`,
      transports: ["ws"],
      firstFrameTimeout: 50_000
    }
    const bridge = yield* connect(options, RetryPolicy.layer({ streamRetries: 0 }))
    return Array.from(yield* Stream.runCollect(bridge.observe("t")), ({ payload }) => payload)
  }))

const forms = {
  text: (data) => frame(data),
  binary: (data) => frame(data, 2),
  afterPing: (data) => Buffer.concat([frame("\x81\x00", 9), frame(data)]),
  fragments: (data) => Buffer.concat([frame(data.slice(0, 9), 1, false), frame("", 9), frame(data.slice(9), 0)])
}

it("any mix of frames, cut anywhere, gives the same events", () => {
  const payload = fc.constantFrom("", "é😀", "\ufffd", "x".repeat(100), "x".repeat(70_000))
  const messages = fc.array(fc.tuple(payload, fc.constantFrom("text", ...Object.keys(forms))), { maxLength: 10 })
  const sizes = fc.array(fc.constantFrom(1, 1, 2, 3, 9, 88, 200), { maxLength: 6 })
  return fc.assert(
    fc.asyncProperty(messages, sizes, async (messages, sizes) => {
      const frames = messages.map(([payload, form], index) => forms[form](event(index, payload)))
      const bytes = Buffer.concat([...frames, frame(event(99, "end", "TASK_COMPLETED"))])
      const got = await Effect.runPromise(observe(bytes, [...sizes, bytes.length > 5000 ? 20_000 : 1]))
      expect(got).toEqual([...messages.map(([payload]) => payload), "end"])
    }),
    { seed: 4, numRuns: 60 }
  )
})

it.live("bad UTF-8 breaks the link, and nothing after it is delivered", () => {
  const bad = Buffer.from(event(1, "\xff"), "latin1")
  const bytes = Buffer.concat([frame(bad), frame(event(2, "end", "TASK_COMPLETED"))])
  return Effect.map(Effect.flip(observe(bytes, [1000])), ({ message }) => expect(message).toContain("UTF-8"))
})
