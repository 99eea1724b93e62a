/** Makes raw HTTP requests. The `node` and `browser` packages provide one. */
import type { HttpRequest, HttpResponse } from "@effect-taskbridge/core"
import * as FetchHttpClient from "@effect/platform/FetchHttpClient"
import * as HttpBody from "@effect/platform/HttpBody"
import * as HttpClient from "@effect/platform/HttpClient"
import type { HttpClientError } from "@effect/platform/HttpClientError"
import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import * as Channel from "effect/Channel"
import * as Chunk from "effect/Chunk"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"

/** A `POST` if it has a body, and otherwise a `GET`. */
export type Request = HttpRequest

/** The connection failed. The cause must hold no header. */
export interface Failure {
  readonly cause?: unknown
}

/** An answer whose body is yet to be read. */
export interface Response extends HttpResponse {
  /** Waits for the next bytes, and gives nothing at the end. While it is not asked, the connection is slowed. */
  readonly read: Effect.Effect<ReadonlyArray<Uint8Array> | undefined, Failure>
}

/** A platform's HTTP. It is narrower than `HttpClient`, which in Node costs more than parsing a page of events. */
export interface HttpConnector {
  /** Follows no redirect, so that no header can reach another origin. Closing the scope aborts the request. */
  readonly send: (request: Request) => Effect.Effect<Response, Failure, Scope.Scope>
}

/** The tag. `TaskBridge.layer` needs it. */
export const HttpConnector: Context.Tag<HttpConnector, HttpConnector> = Context.GenericTag(
  "@effect-taskbridge/client/HttpConnector"
)

const initOf = (context: Context.Context<never>): RequestInit | undefined =>
  Option.getOrUndefined(Context.getOption(context, FetchHttpClient.RequestInit))

const toRequest = ({ body, headers, url }: Request): HttpClientRequest.HttpClientRequest =>
  body === undefined ? HttpClientRequest.get(url, { headers }) : HttpClientRequest.post(url, {
    headers,
    body: typeof body === "string" ? HttpBody.text(body, "application/json") : HttpBody.formData(body)
  })

/** Only the inner cause is kept: the platform's error holds the request, and so the token. */
const failure = ({ cause }: HttpClientError): Effect.Effect<never, Failure> => Effect.fail({ cause })

/**
 * Sends through any `HttpClient` of `@effect/platform`. An app's own client may carry another service's credentials, so
 * it is used only when you ask for that with this Layer.
 *
 * @example
 * NodeTaskBridge.layer({ baseUrl }).pipe(Layer.provide(HttpConnector.layerHttpClient), Layer.provide(MyHttpClient))
 */
export const layerHttpClient: Layer.Layer<
  HttpConnector,
  never,
  HttpClient.HttpClient
> = /* @__PURE__ */ Layer.effect(
  HttpConnector,
  /* @__PURE__ */ Effect.contextWith((context: Context.Context<HttpClient.HttpClient>): HttpConnector => {
    // The platform's spans hold whole URLs and headers, secrets included, and its trace headers fail CORS preflights.
    const client = Context.get(context, HttpClient.HttpClient).pipe(
      HttpClient.withScope,
      HttpClient.withTracerDisabledWhen(() => true)
    )
    const init: RequestInit = { ...initOf(context), redirect: "manual" }
    return {
      send: (request) =>
        client.execute(toRequest(request)).pipe(
          Effect.mapInputContext((around: Context.Context<Scope.Scope>) =>
            Context.add(around, FetchHttpClient.RequestInit, { ...initOf(around), ...init })
          ),
          Effect.catchAll((error) =>
            error._tag === "ResponseError" && error.reason === "StatusCode"
              ? Effect.succeed(error.response)
              : failure(error)
          ),
          Effect.flatMap(({ headers, status, stream }) =>
            Effect.map(Channel.toPull(Stream.toChannel(stream)), (pull): Response => ({
              status,
              header: (name) => headers[name],
              read: Effect.matchEffect(pull, {
                onSuccess: (next) =>
                  Effect.succeed(next._tag === "Left" ? undefined : Chunk.toReadonlyArray(next.right)),
                onFailure: (error) => error.reason === "EmptyBody" ? Effect.succeed(undefined) : failure(error)
              })
            }))
          )
        )
    }
  })
)
