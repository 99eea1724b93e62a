import type { Caller, SocketRequest } from "@effect-taskbridge/core"
import type { HttpRequest } from "@effect-taskbridge/io"
import type { Engine, Scope as EngineScope } from "@effect-taskbridge/promise/engine"
import type * as Context from "effect/Context"
import type * as Scope from "effect/Scope"
import type { Notice } from "../Diagnostics.js"
import type { Options } from "./options.js"
import type { Runner } from "./runner.js"

/** Steps that a platform does itself, for an option that the engine does not have. */
export type NetworkHandlers = {
  readonly send?: (scope: EngineScope, request: HttpRequest) => unknown
  readonly openSocket?: (scope: EngineScope, request: SocketRequest) => unknown
}

/** What all calls of one client share. */
export interface Client {
  readonly options: Options
  readonly engine: Engine
  /** The services that were provided to the client's Layer. */
  readonly context: Context.Context<never>
  /** For work that outlasts the call that began it. It closes after the engine has written the last checkpoints. */
  readonly lifetime: Scope.Scope
  /** The readers of `bridge.notices`. */
  readonly listeners: Set<(notice: Notice) => void>
  readonly network: ((call: Call) => NetworkHandlers) | undefined
}

/** One use of the client: a command, an observation or a look into the store. */
export interface Call {
  readonly client: Client
  /** The services around the call. Users' Effects run in it. */
  readonly context: Context.Context<never>
  readonly caller: Caller
  readonly taskId: string | undefined
  /** What it runs ends with the call. */
  readonly own: Runner
  /** What it runs goes on when the call is stopped: a write of a checkpoint, a refresh that other calls wait for. */
  readonly lasting: Runner
  /** The call's scope in the engine, from when the engine has begun it. */
  scope?: EngineScope
  /** The `Authorization` header for a further request of an observation's connection. */
  reauthorize?: () => Promise<string | undefined>
}
