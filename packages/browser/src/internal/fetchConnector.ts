// The platform's `HttpClient` is left out, for its size. Its two services for `fetch` are honoured.
import type { HttpConnector } from "@effect-taskbridge/client"
import { fetchExchange } from "@effect-taskbridge/io/browser"
import * as FetchHttpClient from "@effect/platform/FetchHttpClient"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"

/** The client's tag, by its key. Reading it off the namespace would add `layerHttpClient`, 10 KB, to every page. */
export const connectorTag: typeof HttpConnector.HttpConnector = Context.GenericTag(
  "@effect-taskbridge/client/HttpConnector"
)

const attempt = <A>(run: () => Promise<A>): Effect.Effect<A, HttpConnector.Failure> =>
  Effect.tryPromise({ try: run, catch: (cause) => ({ cause }) })

const find = <I, S>(context: Context.Context<never>, tag: Context.Tag<I, S>): S | undefined =>
  Option.getOrUndefined(Context.getOption(context, tag))

export const layerFetch = (credentials: RequestCredentials | undefined): Layer.Layer<HttpConnector.HttpConnector> =>
  Layer.effect(
    connectorTag,
    Effect.contextWith((given: Context.Context<never>): HttpConnector.HttpConnector => {
      const start = (request: HttpConnector.Request) =>
        Effect.contextWith((around: Context.Context<never>) =>
          fetchExchange(
            request,
            {
              ...find(around, FetchHttpClient.RequestInit),
              ...find(given, FetchHttpClient.RequestInit),
              ...credentials && { credentials }
            },
            find(around, FetchHttpClient.Fetch) ?? find(given, FetchHttpClient.Fetch)
          )
        )
      return {
        send: (request) =>
          Effect.acquireRelease(start(request), ({ abort }) => Effect.sync(abort)).pipe(
            Effect.flatMap(({ response }) => attempt(() => response)),
            Effect.map((response) => ({ ...response, read: attempt(response.read) }))
          )
      }
    })
  )
