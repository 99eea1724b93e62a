// The multiplexed socket on a platform that cannot tell a long frame from silence, as in a browser.
import { HttpConnector, TaskBridge, Transport, WebSocketConnector } from "@effect-taskbridge/client"
import { History } from "@effect-taskbridge/testing"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Stream from "effect/Stream"
import { expect, it } from "vitest"
import { events, observe, run } from "./support.js"

/** Each socket brings `busy` one more event. Task `t` has one that blocks the socket for longer than `liveness`. */
const sockets = Layer.succeed(WebSocketConnector.WebSocketConnector, {
  open: ({ onFrame, onOpen }) =>
    Effect.sync(() => {
      const say = (frame) => onFrame(JSON.stringify(frame))
      onOpen({
        send: (text) => {
          const { id, lastEventId = 0, taskId, type } = JSON.parse(text)
          if (type === "auth") queueMicrotask(() => say({ type: "connection.ok", connectionId: "c" }))
          if (type !== "subscribe") return
          const next = History.make(taskId, [{ ...History.message("m"), eventId: String(Number(lastEventId) + 1) }])
          queueMicrotask(() => say({ type: "subscription.ok", id }))
          if (taskId === "busy") queueMicrotask(() => say({ type: "subscription.events", id, cost: 1, events: next }))
        }
      })
    })
})

it("a task whose event never gets through falls back, however well the others on its socket do", () => {
  const client = Layer.provide(TaskBridge.layer({ baseUrl: "http://taskbridge.invalid", transports: ["mux", "sse"] }), [
    sockets,
    Layer.succeed(HttpConnector.HttpConnector, { send: () => Effect.never }),
    Transport.layer("sse", { connect: () => Stream.fromIterable(events.map((event) => JSON.stringify(event))) })
  ])
  return run(client, function*() {
    const { events: busy, state } = yield* (yield* TaskBridge.TaskBridge).observation("busy")
    yield* Effect.fork(Stream.runDrain(busy))
    const { got, notices } = yield* observe()
    expect(got).toEqual(events)
    expect(notices.flatMap(({ _tag, error }) => _tag === "AttemptFailed" ? error.reason : []))
      .toEqual(["Timeout", "Timeout", "Refused"])
    expect(yield* Effect.delay(state.get, 2000)).toMatchObject({ _tag: "Connected", transport: "mux" })
  })
})
