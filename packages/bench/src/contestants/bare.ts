// The least code that gets the events, with no validation, dedupe, liveness or checkpoint.
import { readShortFrames } from "@effect-taskbridge/io/node"
import { EventSource } from "eventsource"
import { createParser } from "eventsource-parser"
import { get } from "node:http"
import { WebSocket } from "ws"
import { type Event, isLast } from "../harness/Tally.js"
import { fromCallbacks, type Reader } from "./Reader.js"
import { token } from "./token.js"

const eventsUrl = (baseUrl: string, taskId: string): string => `${baseUrl}/api/v1/tasks/${taskId}/events`

const overSocket = (shortFrames: boolean): Reader =>
  fromCallbacks((baseUrl, taskId, { emit, fail }) => {
    const socket = new WebSocket(`${baseUrl}/api/v1/tasks/ws`, { headers: { authorization: `Bearer ${token}` } })
    const onFrame = (text: string) => emit(JSON.parse(text))
    if (shortFrames) {
      socket.once("upgrade", (answer) => socket.once("open", () => readShortFrames(socket, answer.socket, { onFrame })))
    }
    socket.on("open", () => socket.send(JSON.stringify({ action: "subscribe", taskId })))
    socket.on("message", (data) => onFrame(data.toString()))
    socket.on("error", fail)
    socket.on("close", (code) => fail(new Error(`The socket closed with ${code}`)))
    return () => socket.terminate()
  })

export const ws: Reader = overSocket(false)
/** The true floor under our clients: their own reader of short frames, and `JSON.parse`. */
export const floor: Reader = overSocket(true)

export const sse: Reader = fromCallbacks((baseUrl, taskId, { emit, fail }) => {
  const parser = createParser({ onEvent: ({ data }) => emit(JSON.parse(data)) })
  const request = get(`${eventsUrl(baseUrl, taskId)}/stream`, (response) => {
    response.setEncoding("utf8").on("data", (text: string) => parser.feed(text)).on("error", fail)
  }).on("error", fail)
  return () => request.destroy()
})

export const eventSource: Reader = fromCallbacks((baseUrl, taskId, { emit, fail }) => {
  const source = new EventSource(`${eventsUrl(baseUrl, taskId)}/stream`)
  source.onmessage = ({ data }) => emit(JSON.parse(data))
  source.onerror = ({ message }) => fail(new Error(message))
  return () => source.close()
})

export const poll: Reader = async (baseUrl, taskId, onEvent) => {
  for (let cursor = ""; ;) {
    const response = await fetch(`${eventsUrl(baseUrl, taskId)}?waitTimeoutMs=25000&maxEvents=500${cursor}`)
    const page = await response.json() as { events: ReadonlyArray<Event>, nextAfterEventId: string }
    for (const event of page.events) {
      onEvent(event)
      if (isLast(event)) return
    }
    cursor = `&afterEventId=${page.nextAfterEventId}`
  }
}
