// The multiplexed socket of docs/reference/mux.md, for `burst`, `cuts` and `idle` tasks.
import type { Mux } from "@effect-taskbridge/protocol"
import type { Duplex } from "node:stream"
import type { WebSocket } from "ws"
import { type Framing, prepared } from "./prepared.js"
import { eventJson, eventNumber, parseTask } from "./tasks.js"

/** Only the list is prepared, because the frame around it names the subscription. */
const listFraming: Framing = (events) => Buffer.from(events.join())

interface Subscription {
  readonly batches: Iterator<Buffer>
  credit: number
}

export const serveMux = (socket: WebSocket, raw: Duplex): void => {
  const subscriptions = new Map<number, Subscription>()
  const send = (frame: object) => socket.send(JSON.stringify(frame))

  const spend = (id: number, credit: number): void => {
    const subscription = subscriptions.get(id)
    if (subscription === undefined) return
    subscription.credit += credit
    while (subscription.credit > 0) {
      const { done, value: list } = subscription.batches.next()
      if (done) return
      subscription.credit -= list.length
      const head = Buffer.from(`{"type":"subscription.events","id":${id},"cost":${list.length},"events":[`)
      socket.send(Buffer.concat([head, list, Buffer.from("]}")]), { binary: false })
    }
  }

  socket.on("message", (data) => {
    const frame = JSON.parse(String(data)) as Mux.ClientFrame | { readonly type: "auth" }
    switch (frame.type) {
      case "auth":
        return send({ type: "connection.ok", connectionId: crypto.randomUUID() })
      case "health.check":
        return send(frame)
      case "credit":
        return spend(frame.id, frame.credit)
      case "unsubscribe":
        return subscriptions.delete(frame.id)
      case "subscribe": {
        const task = parseTask(frame.taskId)
        const batches = task.kind === "burst"
          ? prepared(task, listFraming)
          : [Buffer.from(eventJson(task, eventNumber(frame.lastEventId) + 1))]
        subscriptions.set(frame.id, { batches: batches.values(), credit: 0 })
        send({ type: "subscription.ok", id: frame.id })
        spend(frame.id, frame.credit)
        if (task.kind === "cuts") raw.end()
      }
    }
  })
}
