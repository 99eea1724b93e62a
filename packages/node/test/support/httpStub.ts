import { Effect } from "effect"
import { createServer } from "node:http"
import { buffer } from "node:stream/consumers"

/** An HTTP server that records each request, upgrades too, and answers `[status, body, headers]` or drops the link. */
export const httpStub = (answer) =>
  Effect.gen(function*() {
    const requests = []
    const server = createServer(async (request, response) => {
      const seen = { url: request.url, headers: request.headers, body: await buffer(request) }
      const given = await answer(seen, requests.push(seen))
      if (given === "drop") return request.socket.destroy()
      const [status, body, headers] = given
      response.writeHead(status, { "content-type": "application/json", ...headers })
        // As PHP writes it.
        .end(JSON.stringify(body).replaceAll("/", "\\/"))
    })
    yield* Effect.acquireRelease(
      Effect.async((resume) => void server.listen(0, "127.0.0.1", () => resume(Effect.void))),
      () => Effect.sync(() => server.close().closeAllConnections())
    )
    return { baseUrl: `http://127.0.0.1:${server.address().port}`, requests }
  })

export const started = [201, { taskId: "t1", status: "ACCEPTED", clientRequestId: "r" }]

export const lastPage = [200, {
  taskId: "t1",
  events: [{ type: "TASK_COMPLETED", taskId: "t1", eventId: "1", createdAt: "", payload: { result: 1 } }],
  hasMore: false
}]
