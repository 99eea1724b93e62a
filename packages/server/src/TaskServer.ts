/** The server as routes for an `@effect/platform` HTTP server on Node. `NodeTaskServer` has one that listens. */
import type * as HttpRouter from "@effect/platform/HttpRouter"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Authenticator } from "./Authenticator.js"
import { makeConnections } from "./internal/connections.js"
import { makeFollow } from "./internal/follow.js"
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
}

/**
 * Starts a server in the current scope. It needs an `Authenticator`, and uses the backend, `Executor` and
 * `OwnershipPolicy` that are provided to it, or else the defaults.
 *
 * @example
 * const Api = Layer.unwrapScoped(Effect.map(TaskServer.make({ tasks: [count] }), ({ router }) =>
 *   HttpServer.serve(HttpRouter.concat(myRoutes, router))))
 */
export const make = <T extends Task.Task<unknown> = never>(
  options: Options<T>
): Effect.Effect<TaskServer, never, Authenticator | Task.Services<T> | Scope.Scope> =>
  Effect.gen(function*() {
    const settings = resolveSettings(options)
    const { authenticate } = yield* Authenticator
    const { commands, drain, lists, log, ready, tasks } = yield* makeNode(settings)
    const follow = yield* makeFollow(log, tasks)
    const connections = yield* makeConnections(settings)

    // Observers go last, so that they see how their tasks ended.
    const shutdown = yield* Effect.cached(Effect.uninterruptible(Effect.zipRight(drain, connections.drain)))
    yield* Effect.addFinalizer(() => shutdown)
    const router = makeRouter({ authenticate, commands, connections, follow, lists, ready, settings })
    return { router, ready, shutdown }
  })
