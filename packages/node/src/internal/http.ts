// HTTP on `node:http`. The platform's client is several times slower for each poll, and it never hears an early answer
// to an upload, such as a 401 or a 413, because it first waits for the upload to end.
import type { HttpConnector } from "@effect-taskbridge/client"
import * as Effect from "effect/Effect"
import * as Scope from "effect/Scope"
import * as Http from "node:http"
import * as Https from "node:https"
import { pipeline, Readable } from "node:stream"
import type { ReadableStream } from "node:stream/web"

/** With this many bytes unread, the response is paused. */
const pauseAt = 256 * 1024
const floodAt = 32 * 1024

type Read = HttpConnector.Response["read"]

const toResponse = (incoming: Http.IncomingMessage): HttpConnector.Response => {
  let parts: Array<Uint8Array> = []
  let size = 0
  let ending: Read | undefined
  let later: NodeJS.Immediate | undefined
  let wake: (() => void) | undefined
  const end = (how: Read) => {
    ending ??= how
    wake?.()
  }
  incoming
    .on("data", (part: Uint8Array) => {
      parts.push(part)
      if ((size += part.length) >= pauseAt) incoming.pause()
      // After a large read more is usually waiting. Taking it all in one step saves 7 % of the time for SSE and polls.
      if (size < floodAt) return wake?.()
      later ??= setImmediate(() => {
        later = undefined
        wake?.()
      })
    })
    .on("end", () => end(Effect.succeed(undefined)))
    .on("error", (cause) => end(Effect.fail({ cause })))

  const read: Read = Effect.suspend(() => {
    const taken = parts
    wake = undefined
    if (taken.length === 0) return ending ?? Effect.async((resume) => void (wake = () => resume(read)))
    parts = []
    size = 0
    incoming.resume()
    return Effect.succeed(taken)
  })
  return { status: incoming.statusCode ?? 0, header: (name) => incoming.headers[name]?.toString(), read }
}

/** Starts the request, and calls `settle` with the answer or the failure. */
const start = (
  { body, headers, url }: HttpConnector.Request,
  agent: Http.Agent,
  settle: (outcome: Effect.Effect<HttpConnector.Response, HttpConnector.Failure>) => void
): Http.ClientRequest => {
  const form = body instanceof FormData ? new Response(body) : undefined
  const type = form?.headers.get("content-type") ?? "application/json"
  const outgoing = (url.startsWith("https:") ? Https : Http).request(
    url,
    body === undefined ? { agent, headers } : { agent, method: "POST", headers: { ...headers, "content-type": type } }
  )
  const fail = (cause: unknown) => settle(Effect.fail({ cause }))
  outgoing.on("error", fail).on("response", (incoming) => settle(Effect.succeed(toResponse(incoming))))
  if (form === undefined) outgoing.end(body)
  else pipeline(Readable.fromWeb(form.body as ReadableStream), outgoing, (cause) => cause && fail(cause))
  return outgoing
}

const ownAgent = (secure: boolean): Effect.Effect<Http.Agent, never, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.sync(() => new (secure ? Https : Http).Agent({ keepAlive: true })),
    (agent) => Effect.sync(() => agent.destroy())
  )

export const makeHttp = (
  given: Http.Agent | undefined
): Effect.Effect<HttpConnector.HttpConnector, never, Scope.Scope> =>
  Effect.map(Effect.all([ownAgent(false), ownAgent(true)]), ([plain, secure]) => ({
    send: (request) =>
      Effect.scopeWith((scope) => {
        let outgoing: Http.ClientRequest | undefined
        // This does nothing to a request that was read to its end, whose socket is back in the pool.
        const abort = Effect.sync(() => outgoing?.destroy())
        const agent = given ?? (request.url.startsWith("https:") ? secure : plain)
        return Effect.zipRight(
          Scope.addFinalizer(scope, abort),
          Effect.async<HttpConnector.Response, HttpConnector.Failure>((resume) =>
            void (outgoing = start(request, agent, resume))
          )
        )
      })
  }))
