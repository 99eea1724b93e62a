// What the HTTP transports and the commands share: sending, reading a bounded body, and naming an unwanted answer.
import { Wire } from "@effect-taskbridge/protocol"
import * as FetchHttpClient from "@effect/platform/FetchHttpClient"
import * as HttpClient from "@effect/platform/HttpClient"
import type * as HttpClientError from "@effect/platform/HttpClientError"
import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import type { HttpClientResponse } from "@effect/platform/HttpClientResponse"
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { type TaskBridgeError, TransportError } from "../../TaskBridgeError.js"
import type { Target } from "../../Transport.js"
import { allHeaders } from "../core/address.js"
import { parseJson } from "../core/reader.js"
import { networkError, statusError } from "../core/status.js"

/** Sends a request. Closing the scope aborts it. */
export type Send = (
  target: Target,
  request: HttpClientRequest.HttpClientRequest
) => Effect.Effect<HttpClientResponse, TransportError, Scope.Scope>

const initOf = (context: Context.Context<never>): RequestInit | undefined =>
  Option.getOrUndefined(Context.getOption(context, FetchHttpClient.RequestInit))

export const makeSend = (base: HttpClient.HttpClient, context: Context.Context<never>): Send => {
  // The platform's spans hold whole URLs and headers, secrets included, and its trace headers fail CORS preflights.
  const client = base.pipe(HttpClient.withScope, HttpClient.withTracerDisabledWhen(() => true))
  // A redirect is never followed, so that no header can reach another origin.
  const init: RequestInit = { ...initOf(context), redirect: "manual" }
  return (target, request) =>
    client.execute(HttpClientRequest.setHeaders(request, { ...allHeaders(target), ...request.headers })).pipe(
      Effect.mapInputContext((around: Context.Context<Scope.Scope>) =>
        Context.add(around, FetchHttpClient.RequestInit, { ...initOf(around), ...init })
      ),
      Effect.catchAll((error) =>
        error._tag === "ResponseError" && error.reason === "StatusCode"
          ? Effect.succeed(error.response)
          : Effect.fail(broken(target, error))
      )
    )
}

/** Only the inner cause is kept: the platform's error holds the request, and so the token. */
export const broken = (target: Target, error: HttpClientError.HttpClientError): TransportError =>
  networkError(target, error.cause)

/** The body as text, or `undefined` as soon as it is longer than `limit` bytes. */
export const readBody = (
  target: Target & { readonly touch?: () => void },
  response: HttpClientResponse,
  limit: number
): Effect.Effect<string | undefined, TransportError> =>
  Effect.suspend(() => {
    const parts: Array<Uint8Array> = []
    let size = 0
    const keep = (part: Uint8Array) => {
      target.touch?.()
      parts.push(part)
      return Effect.succeed((size += part.length) <= limit)
    }
    return Stream.runForEachWhile(response.stream, keep).pipe(
      Effect.catchAll((error) => error.reason === "EmptyBody" ? Effect.void : Effect.fail(broken(target, error))),
      Effect.map(() => size > limit ? undefined : decoder.decode(concat(parts, size)))
    )
  })

const decoder = /* @__PURE__ */ new TextDecoder()

const concat = (parts: ReadonlyArray<Uint8Array>, size: number): Uint8Array => {
  const whole = new Uint8Array(size)
  let offset = 0
  for (const part of parts) {
    whole.set(part, offset)
    offset += part.length
  }
  return whole
}

export const isOk = ({ status }: HttpClientResponse): boolean => status >= 200 && status < 300

export const hasType = (response: HttpClientResponse, type: string): boolean =>
  response.headers["content-type"]?.toLowerCase().includes(type) ?? false

export const notTheApi = (response: HttpClientResponse): TransportError =>
  new TransportError({
    reason: "NotTheApi",
    description: `The answer (${response.status}, ${
      response.headers["content-type"] ?? "no content type"
    }) is not from the API`
  })

const errorBodyLimit = 64 * 1024

/** The error for an answer that is not a 2xx. */
export const refusalOf = (target: Target, response: HttpClientResponse): Effect.Effect<TaskBridgeError> =>
  Effect.gen(function*() {
    const text = yield* Effect.orElseSucceed(readBody(target, response, errorBodyLimit), () => undefined)
    const body = parseJson(target.scrub(text ?? ""))
    const { location, "retry-after": retryAfter } = response.headers
    const movedTo = location === undefined ? undefined : `it points to ${target.scrub(location.replace(/\?.*/, ""))}`
    const said = Schema.is(Wire.ErrorResponse)(body) ? body : { message: movedTo }
    return statusError(response.status, { ...said, retryAfter }, yield* Clock.currentTimeMillis)
  })
