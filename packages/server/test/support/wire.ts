/** A bare HTTP and WebSocket client. It checks everything that it receives against the protocol's shapes. */
import { randomUUID } from "node:crypto"
import { vi } from "vitest"
import WebSocket from "ws"
import * as shapes from "./shapes.js"

export const transports = ["ws", "sse", "poll"] as const

export const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 10 })

export const isTerminal = ({ type }) => ["TASK_COMPLETED", "TASK_FAILED", "TASK_CANCELLED"].includes(type)

export const typesOf = (events) => events.map(({ type }) => type.replace("TASK_", ""))

export const oneTo = (n) => Array.from({ length: n }, (_, index) => index + 1)

export const idsOf = (events) => events.map(({ eventId }) => Number(eventId))

/** The test servers take the bearer token as the owner's name. */
export const client = (url, token = "ann", extraHeaders = {}) => {
  const base = `${url}/api/v1/tasks`
  const headers = { ...token === null ? {} : { authorization: `Bearer ${token}` }, ...extraHeaders }

  const answer = async (response, shape) => ({
    status: response.status,
    headers: response.headers,
    body: (response.ok ? shape : shapes.error).parse(await response.json())
  })
  const post = async (path, body, shape = shapes.started) => {
    const isData = Object.getPrototypeOf(body ?? 0) === Object.prototype
    const request = { method: "POST", headers, body: isData ? JSON.stringify(body) : body, duplex: "half" }
    return answer(await fetch(base + path, request), shape)
  }
  const poll = async (taskId, query = {}) =>
    answer(await fetch(`${base}/${taskId}/events?${new URLSearchParams(query)}`, { headers }), shapes.page)
  const socket = () => new WebSocket(`${base.replace("http", "ws")}/ws`, { headers })

  /** Each fills `seen` and gives how the connection ended: an HTTP status or a close code. */
  const readers = {
    ws: (seen, taskId, lastEventId) =>
      new Promise((resolve, reject) => {
        const ws = socket()
        ws.on("open", () => ws.send(JSON.stringify({ action: "subscribe", taskId, lastEventId })))
        ws.on("message", (data, binary) => {
          seen.open = true
          seen.add(shapes.wsFrame.parse(binary ? undefined : JSON.parse(String(data))))
        })
        ws.on("unexpected-response", (_, response) => resolve(response.resume().statusCode))
        ws.on("close", resolve).on("error", reject)
      }),
    sse: async (seen, taskId, cursor) => {
      const resume = cursor === undefined ? {} : { "last-event-id": cursor }
      const response = await fetch(`${base}/${taskId}/events/stream`, { headers: { ...headers, ...resume } })
      if (!response.ok) return (await answer(response)).status
      let rest = ""
      for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
        seen.open = true
        const blocks = (rest + text).split("\n\n")
        rest = blocks.pop()
        for (const block of blocks.filter((block) => !block.startsWith(":"))) {
          const [, id, data] = /^(?:id: ([^\n]*)\n)?data: ([^\n\r]*)$/.exec(block)
          const frame = shapes.sseData.parse(JSON.parse(data))
          if (id !== (frame.type === "HEARTBEAT" ? undefined : frame.eventId)) throw new Error(`Wrong id in ${block}`)
          seen.add(frame)
        }
      }
      return 200
    },
    poll: async (seen, taskId, cursor) => {
      while (true) {
        const query = { maxEvents: 500, waitTimeoutMs: seen.open ? 20_000 : 0, afterEventId: cursor ?? "" }
        const { body, status } = await poll(taskId, query)
        if (status !== 200) return status
        seen.open = true
        body.events.forEach(seen.add)
        seen.finished = body.finished === true
        if (seen.finished || body.events.some(isTerminal)) return 200
        cursor = body.nextAfterEventId
      }
    }
  }

  const observe = (taskId, transport = "ws", cursor = undefined) => {
    const seen = {
      open: false,
      finished: false,
      events: [],
      control: [],
      add: (frame) => {
        seen[frame.type.startsWith("TASK_") ? "events" : "control"].push(frame)
        seen.finished ||= frame.finished === true
      },
      opened: () => eventually(() => seen.open || Promise.reject(new Error("Not open yet"))),
      next: (type, nth = 0) =>
        eventually(() =>
          [...seen.events, ...seen.control].filter((frame) => frame.type === type)[nth] ??
            Promise.reject(new Error(`No ${type} yet`)))
    }
    seen.end = readers[transport](seen, taskId, cursor)
    // A test that leaves an observer open does not care how it ends.
    seen.end.catch(() => {})
    return seen
  }

  const submit = (taskType, input = {}, more = {}) =>
    post("", { clientRequestId: randomUUID(), taskType, input, ...more })
  const start = async (...request) => {
    const { body, status } = await submit(...request)
    if (status !== 201) throw new Error(`Start answered ${status}: ${body.message}`)
    return body.taskId
  }
  const events = async (taskId, transport = "ws", cursor = undefined) => {
    const seen = observe(taskId, transport, cursor)
    await seen.end
    return seen.events
  }

  return {
    base,
    headers,
    post,
    poll,
    socket,
    observe,
    submit,
    start,
    events,
    run: async (...request) => events(await start(...request)),
    /** Starts a task and waits for its first question. */
    suspended: async (taskType = "ask", input = {}) => {
      const taskId = await start(taskType, input)
      const seen = observe(taskId)
      return { taskId, seen, suspendId: (await seen.next("TASK_SUSPENDED")).payload.suspendId }
    },
    act: (taskId, suspendId, actionType = "yes", more = {}) =>
      post(`/${taskId}/actions`, { clientActionId: randomUUID(), suspendId, actionType, ...more }, shapes.acted),
    cancel: (taskId, body = undefined) => post(`/${taskId}/cancel`, body, shapes.cancelled)
  }
}
