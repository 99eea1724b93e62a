/** A `TaskBridge` for each caller, on the routes of this process. */
import { HttpConnector, TaskBridge, WebSocketConnector } from "@effect-taskbridge/client"
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { pull } from "./hosts/pipe.js"
import type { InProcess, Response } from "./inProcess.js"
import type { Caller } from "./plain/callers.js"

/** Not the client's `Caller`, which the app's other clients would see inside `onEvent`. */
class OnBehalfOf extends Context.Tag("@effect-taskbridge/server/OnBehalfOf")<OnBehalfOf, Caller>() {}

export const makeBridges = (
  { options, serve }: InProcess
): Effect.Effect<(caller: Caller) => TaskBridge.TaskBridge, never, Scope.Scope> =>
  Effect.gen(function*() {
    const http: HttpConnector.HttpConnector = {
      send: (request) =>
        Effect.gen(function*() {
          const caller = Context.unsafeGet(yield* Effect.context<never>(), OnBehalfOf)
          const answered = yield* Deferred.make<Response>()
          const serving = serve(caller, request, (response) => Deferred.unsafeDone(answered, Effect.succeed(response)))
          yield* Effect.forkScoped(Effect.onError(serving, (cause) => Deferred.failCause(answered, cause)))
          const response = yield* Deferred.await(answered)
          return { ...response, read: Effect.map(pull(response), (bytes) => bytes && [bytes]) }
        })
    }
    const connectors = Context.make(HttpConnector.HttpConnector, http).pipe(
      Context.add(WebSocketConnector.WebSocketConnector, { open: () => Effect.dieMessage("No socket is needed.") })
    )
    // The app's gate, stubs and interceptors are meant for its clients of other servers.
    const sealed = TaskBridge.layer({ ...options, "~sealed": true } as TaskBridge.Options)
    const built = yield* Layer.buildWithScope(sealed, yield* Effect.scope).pipe(
      Effect.mapInputContext((_: Context.Context<never>) => connectors),
      Effect.orDie
    )
    const bridge = Context.get(built, TaskBridge.TaskBridge)

    return (caller) => {
      const as = Effect.provideService(OnBehalfOf, caller)
      return {
        ...bridge,
        start: (request) => as(bridge.start(request)),
        observe: (taskId, given) =>
          Stream.provideService(bridge.observe(taskId, { ...given, checkpoint: "none" }), OnBehalfOf, caller),
        result: (taskId, given) => as(bridge.result(taskId, { ...given, checkpoint: "none" })) as never,
        submitAction: (taskId, action) => as(bridge.submitAction(taskId, action)),
        cancel: (taskId, given) => as(bridge.cancel(taskId, given)),
        list: (query) => as(bridge.list(query)),
        status: (taskId) => as(bridge.status(taskId)),
        retry: (taskId) => as(bridge.retry(taskId))
      }
    }
  })
