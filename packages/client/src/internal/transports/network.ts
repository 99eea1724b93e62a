import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { HttpConnector } from "../../HttpConnector.js"
import { HeldRequests } from "../../Transport.js"
import type { WebSocketConnector } from "../../WebSocketConnector.js"
import type { Settings } from "../core/settings.js"

/** What the real transports of one client share. */
export interface Network {
  readonly settings: Settings
  readonly http: HttpConnector
  readonly connector: WebSocketConnector
  /** How many more SSE links and waiting polls may be opened. A browser has six connections to an HTTP/1.1 origin. */
  freeHolds: number
}

/** Takes one of the client's held requests for the scope, and says whether one was free. */
export const hold = (network: Network): Effect.Effect<boolean, never, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.sync(() => network.freeHolds > 0 && network.freeHolds-- > 0),
    (held) => Effect.sync(() => held && network.freeHolds++)
  ).pipe(Effect.flatMap((held) =>
    Effect.flatMap(
      Effect.serviceOption(HeldRequests),
      (shared) => held && shared._tag === "Some" ? shared.value.acquire : Effect.succeed(held)
    )
  ))
