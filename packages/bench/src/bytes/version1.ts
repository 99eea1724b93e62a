// WebSocket, SSE and polling, as the TaskBridge protocol has them.
import type { IncomingMessage, ServerResponse } from "node:http"
import type { Duplex, Writable } from "node:stream"
import type { WebSocket } from "ws"
import { now } from "../harness/measure.js"
import { batchSize, framePerEvent, type Framing, pour, prepared } from "./prepared.js"
import { eventId, eventJson, eventNumber, heartbeatInterval, parseTask, type Task } from "./tasks.js"

const wsFraming = framePerEvent((event) => event)

const sseFraming: Framing = (events, last) =>
  Buffer.from(events.map((event, at) => `id: ${eventId(last - events.length + at + 1)}\ndata: ${event}\n\n`).join(""))

const pageFraming: Framing = (events, last, { count, id }) =>
  Buffer.from(
    `{"taskId":"${id}","events":[${events.join()}],"nextAfterEventId":"${eventId(last)}","hasMore":${last <= count}}`
  )

const stream = (task: Task, after: number, framing: Framing, sink: Writable): void => {
  const send = (json: string) => sink.write(framing([json], after, task))
  const sendNext = (extra?: string) => send(eventJson(task, ++after, extra))
  const every = (millis: number, tick: () => void) => {
    const timer = setInterval(tick, millis)
    sink.once("close", () => clearInterval(timer))
  }
  switch (task.kind) {
    case "burst":
      if (after > 0) throw new Error(`A reader of ${task.id} reconnected, which spoils the measurement`)
      return pour(task, framing, sink)
    case "paced":
      return every(2, () => after <= task.count && sendNext(`,"sentAt":${now()}`))
    case "cuts":
      sendNext()
      return void sink.end()
    case "idle":
      sendNext()
      return every(heartbeatInterval, () => send(`{"type":"HEARTBEAT","taskId":"${task.id}"}`))
  }
}

export const serveWs = (socket: WebSocket, raw: Duplex): void => {
  socket.once("message", (data) => {
    const { lastEventId, taskId } = JSON.parse(String(data)) as { lastEventId?: string, taskId: string }
    socket.send(JSON.stringify({ type: "SUBSCRIPTION_CONFIRMED", taskId }))
    stream(parseTask(taskId), eventNumber(lastEventId), wsFraming, raw)
  })
}

export const serveSse = (task: Task, request: IncomingMessage, response: ServerResponse): void => {
  response.writeHead(200, { "content-type": "text/event-stream", ...task.kind === "cuts" && { connection: "close" } })
  stream(task, eventNumber(request.headers["last-event-id"] as string | undefined), sseFraming, response)
}

/** Serves `burst` and `idle` tasks. */
export const servePoll = (task: Task, query: URLSearchParams, response: ServerResponse): void => {
  const after = eventNumber(query.get("afterEventId"))
  const answer = (page: Buffer) =>
    response.writeHead(200, { "content-type": "application/json", "content-length": page.length }).end(page)
  if (task.kind === "burst") {
    const page = prepared(task, pageFraming)[after / batchSize]
    if (page === undefined || query.get("maxEvents") !== String(batchSize)) throw new Error(`No page for ${query}`)
    answer(page)
  } else if (after === 0) {
    answer(pageFraming([eventJson(task, 1)], 1, task))
  } else {
    const timer = setTimeout(() => answer(pageFraming([], after, task)), Number(query.get("waitTimeoutMs")))
    response.once("close", () => clearTimeout(timer))
  }
}
