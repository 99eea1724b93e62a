// Carries out core's requests on the two connectors, and translates targets between core and the public services.
import type * as Core from "@effect-taskbridge/core"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import type * as Scope from "effect/Scope"
import type * as Tracer from "effect/Tracer"
import type * as HttpConnector from "../HttpConnector.js"
import type * as Transport from "../Transport.js"
import type { Call } from "./call.js"
import { BareCause, type Handlers } from "./procedures.js"

export const networkOf = ({ client, clock }: Call): Core.Network => ({ settings: client.core.settings, clock })

const bare = ({ cause }: HttpConnector.Failure): BareCause => new BareCause(cause)

export const networkHandlers = (
  { client: { core, http, sockets }, services: { heldRequests } }: Call,
  reauthorize: Transport.Request["reauthorize"] = Effect.succeed(undefined)
): Handlers<Core.NetworkSteps, Scope.Scope> => ({
  send: (request) => Effect.mapError(http.send(request), bare),
  read: (response) => Effect.mapError((response as HttpConnector.Response).read, bare),
  openSocket: (request) => sockets.open(request),
  holdRequest: () =>
    Effect.flatMap(
      Effect.acquireRelease(Effect.sync(() => core.holdRequest()), (free) => Effect.sync(() => free?.())),
      (free) => (free && heldRequests?.acquire) ?? Effect.succeed(free !== undefined)
    ),
  reauthorize: () => Effect.map(reauthorize, (header) => header && Redacted.value(header))
})

type WithToken<T, Token> = Omit<T, "authorization"> & { readonly authorization: Token | undefined }

export const redact = (header: string | undefined): Redacted.Redacted | undefined =>
  header === undefined ? undefined : Redacted.make(header)

/** A target as services see it: with its token hidden, and a W3C `traceparent` if the options ask for that. */
export const publicTarget = <T extends Core.Target>(
  { client }: Call,
  target: T,
  { sampled, spanId, traceId }: Tracer.Span
): WithToken<T, Redacted.Redacted> => ({
  ...target,
  authorization: redact(target.authorization),
  headers: client.options.propagateTraces && /^[0-9a-f]{32}$/.test(traceId)
    ? { ...target.headers, traceparent: `00-${traceId}-${spanId}-${sampled ? "01" : "00"}` }
    : target.headers
})

export const coreTarget = <T extends Transport.Target>(target: T): WithToken<T, string> => ({
  ...target,
  authorization: target.authorization && Redacted.value(target.authorization)
})
