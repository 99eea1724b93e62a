import * as NodeHttpClient from "@effect/platform-node/NodeHttpClient"
import * as HttpClient from "@effect/platform/HttpClient"
import { RequestError } from "@effect/platform/HttpClientError"
import * as HttpClientResponse from "@effect/platform/HttpClientResponse"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Http from "node:http"
import * as Https from "node:https"
import { pipeline, Readable } from "node:stream"
import type { ReadableStream as NodeReadableStream } from "node:stream/web"

const toResponse = (answer: Http.IncomingMessage): Response => {
  const status = Math.min(Math.max(answer.statusCode ?? 0, 200), 599)
  const body = [204, 205, 304].includes(status) ? null : Readable.toWeb(answer) as ReadableStream
  return new Response(body, {
    status,
    headers: Object.entries(answer.headers).map(([name, value]): [string, string] => [name, String(value)])
  })
}

/**
 * Streams a form, and takes the answer as soon as it comes. The platform's client first waits for the upload to end,
 * which in Node it never does once a server has refused it early, with a 401 or a 413.
 */
const uploader = (agent: NodeHttpClient.HttpAgent): HttpClient.HttpClient =>
  HttpClient.make((request, url, signal) =>
    Effect.async((resume) => {
      const form = new Response(request.body._tag === "FormData" ? request.body.formData : "")
      const options = {
        method: request.method,
        headers: { ...request.headers, ...Object.fromEntries(form.headers) },
        signal
      }
      const outgoing = url.protocol === "https:"
        ? Https.request(url, { ...options, agent: agent.https })
        : Http.request(url, { ...options, agent: agent.http })
      const fail = (cause: unknown) => resume(Effect.fail(new RequestError({ request, reason: "Transport", cause })))
      outgoing.on("error", fail)
      outgoing.on(
        "response",
        (answer) => resume(Effect.sync(() => HttpClientResponse.fromWeb(request, toResponse(answer))))
      )
      pipeline(Readable.fromWeb(form.body as NodeReadableStream), outgoing, (cause) => cause && fail(cause))
    })
  )

export const layer = (): Layer.Layer<HttpClient.HttpClient> =>
  Layer.scoped(
    HttpClient.HttpClient,
    Effect.gen(function*() {
      const agent = yield* NodeHttpClient.makeAgent({ keepAlive: true })
      const plain = yield* Effect.provideService(NodeHttpClient.make, NodeHttpClient.HttpAgent, agent)
      const forms = uploader(agent)
      return HttpClient.transform(
        plain,
        (send, request) => request.body._tag === "FormData" ? forms.execute(request) : send
      )
    })
  )
