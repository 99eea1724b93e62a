import * as Core from "@effect-taskbridge/core"
import * as Context from "effect/Context"
import type * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { type CheckpointStore, makeMemory } from "../CheckpointStore.js"
import type { Notice } from "../Diagnostics.js"
import { HttpConnector } from "../HttpConnector.js"
import type { AuthError, InputError } from "../TaskBridgeError.js"
import { WebSocketConnector } from "../WebSocketConnector.js"
import { checked } from "./errors.js"
import type { Options } from "./options.js"
import { run } from "./procedures.js"
import { makeStoreHandlers, type StoreHandlers } from "./store.js"
import { toMillis } from "./time.js"

/** What all calls of one client share. */
export interface Client {
  readonly options: Options
  readonly core: Core.ClientState
  readonly scope: Scope.Scope
  /** The services that were provided to the client's Layer. */
  readonly context: Context.Context<never>
  readonly http: HttpConnector
  readonly sockets: WebSocketConnector
  /** For where no store was provided. */
  readonly memoryStore: CheckpointStore
  readonly storeHandlers: StoreHandlers
  /** The readers of `bridge.notices`. */
  readonly listeners: Set<(notice: Notice) => void>
  /** The outcome of each token refresh that has been started. */
  readonly refreshes: WeakMap<Core.SharedRefresh, Deferred.Deferred<string | undefined, AuthError>>
}

/** A finalizer cannot fail, and a checkpoint that lags loses nothing, so a last write that fails is logged. */
export const warnOf = (closing: Effect.Effect<string | undefined, unknown>): Effect.Effect<void> =>
  Effect.flatMap(Effect.orDie(closing), (warning) => warning === undefined ? Effect.void : Effect.logWarning(warning))

export const makeClient = (
  options: Options
): Effect.Effect<Client, InputError, HttpConnector | WebSocketConnector | Scope.Scope> =>
  Effect.gen(function*() {
    const core = new Core.ClientState(yield* checked(() => Core.clientSettings(options, toMillis)))
    const context = yield* Effect.context<HttpConnector | WebSocketConnector>()
    const storeHandlers = makeStoreHandlers()
    yield* Effect.addFinalizer(() =>
      Effect.forEach(core.checkpoints.open, (writer) => warnOf(run(() => writer.close(), storeHandlers)))
    )
    return {
      options,
      core,
      scope: yield* Effect.scope,
      context,
      http: Context.get(context, HttpConnector),
      sockets: Context.get(context, WebSocketConnector),
      // Only this client reads it, so its writes can be coalesced too. That saves most of the steps for each chunk.
      memoryStore: { ...yield* makeMemory, writeInterval: undefined },
      storeHandlers,
      listeners: new Set(),
      refreshes: new WeakMap()
    }
  })
