/** The server as routes for an `@effect/platform` HTTP server on Node. `NodeTaskServer` has one that listens. */
import type { Paths } from "@effect-taskbridge/protocol"
import type * as HttpRouter from "@effect/platform/HttpRouter"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Authenticator } from "./Authenticator.js"
import { makeConnections } from "./internal/connections.js"
import { makeFollow } from "./internal/follow.js"
import { makeNode } from "./internal/node.js"
import { makeRouter } from "./internal/router.js"
import { resolveSettings } from "./internal/settings.js"
import type { Limits } from "./Limits.js"
import type * as Task from "./Task.js"

/** What a server runs, and how. Only `tasks` is needed. */
export interface Options<T extends Task.Task<unknown> = Task.Task> {
  readonly tasks: ReadonlyArray<T>
  /** `Paths.standard` by default. */
  readonly paths?: Paths.Paths | undefined
  /** The web origins that may call, such as `"https://app.example"`, besides the server's own. `"*"` allows all. */
  readonly origins?: ReadonlyArray<string> | undefined
  readonly limits?: Partial<Limits> | undefined
  /** How long events are kept after their task ends. 24 hours by default. */
  readonly retention?: Duration.DurationInput | undefined
  /** How long after that the task still answers 410 and its request id is still known. 7 days by default. */
  readonly tombstoneRetention?: Duration.DurationInput | undefined
  /** The time between heartbeats on WebSocket and SSE. 15 seconds by default. */
  readonly heartbeat?: Duration.DurationInput | undefined
  /** How long a WebSocket may stay without subscribing. 10 seconds by default. */
  readonly subscribeTimeout?: Duration.DurationInput | undefined
  /** How long running tasks get to finish at a shutdown. 5 seconds by default. */
  readonly shutdownGrace?: Duration.DurationInput | undefined
  /** How long a durable task waits in memory before it is parked. 500 ms by default. */
  readonly parkAfter?: Duration.DurationInput | undefined
  /** False leaves out `/health` and `/ready`, for a host that has its own. */
  readonly probes?: boolean | undefined
}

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
    const { commands, drain, log, ready, tasks } = yield* makeNode(settings)
    const follow = yield* makeFollow(log, tasks)
    const connections = yield* makeConnections(settings)

    // Observers go last, so that they see how their tasks ended.
    const shutdown = yield* Effect.cached(Effect.uninterruptible(Effect.zipRight(drain, connections.drain)))
    yield* Effect.addFinalizer(() => shutdown)
    return { router: makeRouter({ authenticate, commands, connections, follow, ready, settings }), ready, shutdown }
  })
