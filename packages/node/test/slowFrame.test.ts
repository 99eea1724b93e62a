import { Effect, Stream } from "effect"
import { createServer } from "node:http"
import { setTimeout } from "node:timers/promises"
import { expect, it } from "vitest"
import { Sender, WebSocketServer } from "ws"
import { withClient } from "./support/gateway.js"
import { lastPage } from "./support/httpStub.js"
import { listen } from "./support/loopback.js"

const frame = (data, opcode) => Buffer.concat(Sender.frame(Buffer.from(data), { opcode, fin: true }))

/** Observes a socket that gets one of these pieces every 50 ms, and is dead after a second of silence. */
const observe = async (pieces) => {
  const server = createServer()
  new WebSocketServer({ server }).on("connection", async (_, { socket }) => {
    for (const piece of pieces) {
      if (socket.writable) socket.write(piece)
      await setTimeout(50)
    }
  })
  const options = { baseUrl: `http://127.0.0.1:${await listen(server)}`, transports: ["ws"], liveness: 1000 }
  return withClient(options, (bridge) => Effect.merge(Stream.runCount(bridge.observe("t1"))))
}

const last = frame(JSON.stringify({ ...lastPage[1].events[0], filler: "x".repeat(40_000) }), 1)

it("an event that takes longer than liveness to arrive is waited for", async () => {
  expect(await observe(Array.from({ length: 41 }, (_, i) => last.subarray(1000 * i, 1000 * (i + 1))))).toBe(1)
})

it("pings alone are no sign of life", async () => {
  expect(await observe([...Array(100).fill(frame("", 9)), last])).toMatchObject({ reason: "Mute" })
})
