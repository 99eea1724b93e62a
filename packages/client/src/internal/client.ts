import type * as Context from "effect/Context"
import type * as Deferred from "effect/Deferred"
import type * as Redacted from "effect/Redacted"
import type * as Scope from "effect/Scope"
import type { CheckpointStore } from "../CheckpointStore.js"
import type { CommandApi } from "../CommandApi.js"
import type { Diagnostics } from "../Diagnostics.js"
import type { AuthError } from "../TaskBridgeError.js"
import type * as Transport from "../Transport.js"
import type { Settings } from "./core/settings.js"
import type { Hub } from "./mux/hub.js"
import type { Ledgers } from "./observe/ledgers.js"
import type { Options } from "./options.js"

/** A token refresh that is running, or ended a moment ago. */
export interface Refresh {
  readonly header: Deferred.Deferred<Redacted.Redacted | undefined, AuthError>
  ended?: { readonly serial: number, readonly at: number }
}

/** What all calls of one client share. */
export interface Client {
  readonly options: Options
  readonly settings: Settings
  readonly scope: Scope.Scope
  /** The services that were provided to the client's Layer. */
  readonly context: Context.Context<never>
  /** The defaults, for where no service was provided. */
  readonly transports: Readonly<Record<Transport.Name, Transport.Transport>>
  readonly commands: CommandApi
  readonly store: CheckpointStore
  /** The readers of `bridge.notices`. */
  readonly listeners: Set<Diagnostics>
  /** Until when each transport counts as blocked, by transport and caller. */
  readonly blocked: Map<string, number>
  /** Refreshes by caller and rejected header. `serial` orders them against the headers that were handed out. */
  readonly refreshes: { serial: number, readonly byHeader: Map<string, Refresh> }
  readonly ledgers: Ledgers
  readonly hub: Hub
}
