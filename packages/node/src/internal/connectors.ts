import type { HttpConnector, WebSocketConnector } from "@effect-taskbridge/client"
import { makeSend, openSocket, type Router } from "@effect-taskbridge/io/node"
import * as Effect from "effect/Effect"

const attempt = <A>(run: () => Promise<A>): Effect.Effect<A, HttpConnector.Failure> =>
  Effect.tryPromise({ try: run, catch: (cause) => ({ cause }) })

export const httpConnector = (router: Router): HttpConnector.HttpConnector => {
  const send = makeSend(router)
  return {
    send: (request) =>
      Effect.acquireRelease(Effect.sync(() => send(request)), ({ abort }) => Effect.sync(abort)).pipe(
        Effect.flatMap(({ response }) => attempt(() => response)),
        Effect.map((response) => ({ ...response, read: attempt(response.read) }))
      )
  }
}

export const webSocketConnector = (router: Router): WebSocketConnector.WebSocketConnector => ({
  open: (request) => Effect.asVoid(Effect.acquireRelease(Effect.sync(() => openSocket(router, request)), Effect.sync))
})
