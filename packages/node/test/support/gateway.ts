import { RetryPolicy } from "@effect-taskbridge/client"
import { Effect } from "effect"
import { createServer } from "node:http"
import { buffer } from "node:stream/consumers"
import { WebSocketServer } from "ws"
import { lastPage, started } from "./httpStub.js"
import { listen } from "./loopback.js"
import { connect } from "./realServer.js"

const [last] = lastPage[1].events

/** What the API answers about a task that has completed with 1. */
export const answerTo = ({ headers, method }) =>
  headers.accept === "text/event-stream"
    ? { type: "text/event-stream", text: `data: ${JSON.stringify(last)}\n\n` }
    : { type: "application/json", text: JSON.stringify(method === "POST" ? started[1] : lastPage[1]) }

/** That API on every transport. `inFront` gets each request first, and returns true if it has dealt with it. */
export const gateway = async (inFront = (_request, _response) => false, server = createServer()) => {
  const requests = []
  const sockets = new WebSocketServer({ noServer: true })
  server.on("request", async (request, response) => {
    requests.push(Object.assign(request, { body: await buffer(request) }))
    if (inFront(request, response)) return
    const { text, type } = answerTo(request)
    response.writeHead(200, { "content-type": type }).end(text)
  }).on("upgrade", (request, socket, head) => {
    requests.push(request)
    if (!inFront(request)) sockets.handleUpgrade(request, socket, head, (ws) => ws.send(JSON.stringify(last)))
  })
  return { requests, baseUrl: `http://127.0.0.1:${await listen(server)}` }
}

/** Runs `use` on a client that retries nothing. */
export const withClient = (options, use, retries = { streamRetries: 0, commandRetries: 0 }) =>
  Effect.runPromise(Effect.scoped(Effect.flatMap(
    connect({ firstFrameTimeout: 50_000, hedgeAfter: Infinity, ...options }, RetryPolicy.layer(retries)),
    use
  )))

export const start = (bridge) => bridge.start({ taskType: "x" })

/** A start, then the result over each transport. */
export const everything = (bridge) =>
  Effect.zipRight(
    start(bridge),
    Effect.forEach(["ws", "sse", "poll"], (name) => bridge.result("t1", { transports: [name] }))
  )
