/** The server as routes for any `@effect/platform` HTTP server. `NodeTaskServer` has one that listens. */
import { Paths } from "@effect-taskbridge/protocol"
import type * as HttpRouter from "@effect/platform/HttpRouter"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Authenticator } from "./Authenticator.js"
import { makeIdentify } from "./internal/callers.js"
import { makeConnections } from "./internal/connections.js"
import { makeFollow } from "./internal/follow.js"
import { identifyInProcess, type InProcess, makeInProcess } from "./internal/inProcess.js"
import { makeNode } from "./internal/node.js"
import { makeRouter } from "./internal/router.js"
import { type Options, resolveSettings } from "./internal/settings.js"
import type * as Task from "./Task.js"

export type { Options }

/** A running server that nothing listens for yet. */
export interface TaskServer {
  /** Every route of the protocol. Concatenate it with your own, or mount it under a prefix. */
  readonly router: HttpRouter.HttpRouter
  /** Whether this node can store, deliver and, if it is a worker, take tasks, and no shutdown has begun. */
  readonly ready: Effect.Effect<boolean>
  /** Refuses new tasks, lets running ones finish, then sends observers away. Closing the scope does this too. */
  readonly shutdown: Effect.Effect<void>
  /** For `LocalClient.make`. */
  readonly "~local": InProcess
}

/**
 * Starts a server in the current scope. It needs an `Authenticator`, and uses the backend, `Executor`, `Grants` and
 * `OwnershipPolicy` that are provided to it, or else the defaults.
 *
 * @example
 * const Api = Layer.unwrapScoped(Effect.map(TaskServer.make({ tasks: [count] }), ({ router }) =>
 *   HttpServer.serve(HttpRouter.concat(myRoutes, router))))
 */
export const make = <T extends Task.Task<unknown> = never, R = never>(
  options: Options<T, R>
): Effect.Effect<TaskServer, never, Authenticator | Task.Services<T> | R | Scope.Scope> =>
  Effect.gen(function*() {
    const settings = resolveSettings(options)
    const identify = yield* makeIdentify
    const checksTokens = (yield* Authenticator)["~checksTokens"] === true
    const { commands, drain, lists, log, ready, scrape, tasks } = yield* makeNode(settings)
    const follow = yield* makeFollow(log, tasks)
    const connections = yield* makeConnections(settings)

    let isClosed = false
    // Observers go last, so that they see how their tasks ended.
    const shutdown = yield* Effect.cached(Effect.uninterruptible(
      Effect.all([drain, connections.drain, Effect.sync(() => isClosed = true)], { discard: true })
    ))
    yield* Effect.addFinalizer(() => shutdown)

    const parts = { checksTokens, commands, connections, follow, identify, lists, ready, scrape, settings }
    const own = makeRouter({ ...parts, identify: identifyInProcess, settings: { ...settings, paths: Paths.standard } })
    return { router: makeRouter(parts), ready, shutdown, "~local": makeInProcess(own, settings, () => isClosed) }
  })
