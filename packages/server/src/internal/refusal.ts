/** Why a request is not served, in a form that every transport can pass on. */
import type { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import type * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type { AuthenticationError } from "../Authenticator.js"
import type { BackendError } from "../BackendError.js"
import { currentHost } from "./hosts/index.js"
import * as metrics from "./metrics.js"
import { errorBody } from "./plain/http.js"

export class Refusal extends Data.TaggedError("Refusal")<{
  readonly status: number
  readonly code: string
  readonly message: string
}> {}

const refusal = (status: number, code: string) => (message: string): Refusal => new Refusal({ status, code, message })

export const invalid = refusal(400, "INVALID_REQUEST")
export const beyondGrant = (): Refusal => refusal(403, "TASK_OWNERSHIP_ERROR")("The grant does not allow this.")
export const timedOut = refusal(408, "TIMEOUT")
export const conflict = refusal(409, "IDEMPOTENCY_CONFLICT")
export const cannotRetry = refusal(409, "CANNOT_RETRY")
export const historyGone = refusal(410, "HISTORY_GONE")
export const tooLarge = refusal(413, "PAYLOAD_TOO_LARGE")
export const unsupported = refusal(415, "UNSUPPORTED_MEDIA_TYPE")
export const unprocessable = refusal(422, "REQUEST_VALIDATION_ERROR")
export const tooMany = refusal(429, "TOO_MANY_REQUESTS")
const unavailable = refusal(503, "SERVICE_UNAVAILABLE")
export const badUpload = (status: number, message: string): Refusal =>
  refusal(status, "UPLOAD_VALIDATION_ERROR")(message)
export const notFound = (): Refusal => refusal(404, "TASK_NOT_FOUND")("There is no such task.")
export const noUpgrade = (): Refusal =>
  invalid("This route takes only WebSockets, and the request is none or its server passes on no upgrade. Use SSE.")
export const taskExpired = (): Refusal => refusal(410, "TASK_EXPIRED")("The task has ended, and is no longer kept.")
export const notOperator = (what: string): Refusal => refusal(403, "OPERATOR_REQUIRED")(`Only an operator may ${what}.`)
export const noIndex = (): Refusal =>
  refusal(501, "NOT_SUPPORTED")("The server's backend has no index, which lists, summaries and retries need.")
export const shuttingDown = (): Refusal => unavailable("The server is shutting down.")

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
      return Effect.as(Effect.logDebug(error.message), unavailable("The server's backend is away."))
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

export const toResponse = (
  { code, message, status }: Refusal
): Effect.Effect<HttpServerResponse.HttpServerResponse, never, HttpServerRequest> =>
  Effect.zipWith(currentHost, Clock.currentTimeMillis, (host, now) => {
    const body = Buffer.from(JSON.stringify(errorBody({ code, message }, now)))
    const headers = status === 401
      ? { "www-authenticate": "Bearer" }
      : status === 429 || status === 503
      ? { "retry-after": "1" }
      : {}
    return host.refuse(body, { status, headers, contentType: "application/json", contentLength: body.length })
  })
