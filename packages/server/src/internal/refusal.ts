/** Why a request is not served, in a form that every transport can pass on. */
import * as NodeHttpServerRequest from "@effect/platform-node/NodeHttpServerRequest"
import { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type { IncomingMessage } from "node:http"
import type { AuthenticationError } from "../Authenticator.js"
import type { BackendError } from "../BackendError.js"
import * as metrics from "./metrics.js"
import { waitAtMost } from "./realTime.js"

export class Refusal extends Data.TaggedError("Refusal")<{
  readonly status: number
  readonly code: string
  readonly message: string
}> {}

const refusal = (status: number, code: string) => (message: string): Refusal => new Refusal({ status, code, message })

export const invalid = refusal(400, "INVALID_REQUEST")
export const timedOut = refusal(408, "TIMEOUT")
export const conflict = refusal(409, "IDEMPOTENCY_CONFLICT")
export const historyGone = refusal(410, "HISTORY_GONE")
export const tooLarge = refusal(413, "PAYLOAD_TOO_LARGE")
export const unsupported = refusal(415, "UNSUPPORTED_MEDIA_TYPE")
export const unprocessable = refusal(422, "REQUEST_VALIDATION_ERROR")
export const tooMany = refusal(429, "TOO_MANY_REQUESTS")
export const unavailable = refusal(503, "SERVICE_UNAVAILABLE")
export const badUpload = (status: number, message: string): Refusal =>
  refusal(status, "UPLOAD_VALIDATION_ERROR")(message)
export const notFound = (): Refusal => refusal(404, "TASK_NOT_FOUND")("There is no such task.")
export const shuttingDown = (): Refusal => unavailable("The server is shutting down. Try again.")

export type Failure = Refusal | BackendError | AuthenticationError

/** An authenticator or a policy can fail with anything, even with a value that throws when it is read. */
const readable = Option.liftThrowable((error: Failure) => typeof error._tag === "string" ? error : undefined)

const explain = (cause: Cause.Cause<Failure>): Effect.Effect<Refusal> => {
  const error = Option.getOrUndefined(Option.flatMap(Cause.failureOption(cause), readable))
  switch (error?._tag) {
    case "Refusal":
      return Effect.succeed(error)
    case "AuthenticationError":
      return Effect.succeed(refusal(401, "AUTHENTICATION_ERROR")(error.message))
    case "BackendError":
      return Effect.as(Effect.logDebug(error.message), unavailable("The server's backend is away. Try again."))
    default:
      return Effect.as(
        Effect.logError("A request failed", cause),
        refusal(500, "INTERNAL_ERROR")("The server failed.")
      )
  }
}

/** Handles every failure but interruption as a {@link Refusal}. What is internal goes to the log, not into it. */
export const catchRefusal =
  <B, R2>(handle: (refusal: Refusal) => Effect.Effect<B, never, R2>) =>
  <A, R>(self: Effect.Effect<A, Failure, R>): Effect.Effect<A | B, never, R | R2> =>
    Effect.catchAllCause(
      self,
      (cause) =>
        Cause.isInterruptedOnly(cause) ? Effect.failCause(Cause.stripFailures(cause)) : explain(cause).pipe(
          Effect.tap(({ code }) => metrics.refused(code)),
          Effect.flatMap(handle)
        )
    )

/** Closing a socket with unread input resets it, which can wipe our answer before the sender has read it. */
const discardBody = (source: IncomingMessage): Effect.Effect<void> =>
  Effect.async<void>((resume) => {
    if (source.complete || source.destroyed) return resume(Effect.void)
    source.once("close", () => resume(Effect.void))
  }).pipe(waitAtMost(30_000), Effect.map((ended) => void (ended || source.destroy())))

export const toResponse = (
  { code, message, status }: Refusal
): Effect.Effect<HttpServerResponse.HttpServerResponse, never, HttpServerRequest> =>
  Effect.gen(function*() {
    const source = NodeHttpServerRequest.toIncomingMessage(yield* HttpServerRequest)
    const timestamp = new Date(yield* Clock.currentTimeMillis).toISOString()
    const body = Buffer.from(JSON.stringify({ code, message, details: {}, timestamp }))
    const headers = status === 401
      ? { "www-authenticate": "Bearer" }
      : status === 429 || status === 503
      ? { "retry-after": "1" }
      : {}
    // A socket that stalled or offered an upgrade is closed after this answer, so the peer must not pool it.
    const closes = status === 408 || source.headers.upgrade?.toLowerCase() === "websocket"
    const connection = closes ? { connection: "close" } : {}
    const options = {
      status,
      headers: { ...headers, ...connection },
      contentType: "application/json",
      contentLength: body.length
    }
    // A body that was read in part is paused, and would block the next request on its connection.
    source.resume()
    // The whole answer leaves at once, but the response ends only when the request has.
    return source.method === "POST" && !source.complete && status !== 408
      ? HttpServerResponse.stream(Stream.concat(Stream.make(body), Stream.execute(discardBody(source))), options)
      : HttpServerResponse.uint8Array(body, options)
  })
