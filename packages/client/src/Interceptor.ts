/** Wraps the transports and the command API, real or not, to watch or change what passes. */
import * as Context from "effect/Context"
import * as Layer from "effect/Layer"
import type { CommandApi } from "./CommandApi.js"
import { additionalTag } from "./internal/additive.js"
import type * as Transport from "./Transport.js"

/** What to wrap. Each function runs once for every observation or command. */
export interface Interceptor {
  readonly transport?: (connect: Transport.Connect, name: Transport.Name) => Transport.Connect
  /** An optional command that the result lacks passes by unchanged. */
  readonly commands?: (api: CommandApi) => CommandApi
}

/** The tag, for one interceptor. Prefer {@link layer}. */
export const Interceptor: Context.Tag<Interceptor, Interceptor> = Context.GenericTag(
  "@effect-taskbridge/client/Interceptor"
)

/**
 * Any number of these Layers can be provided together. The one made first is nearest to the wire.
 *
 * @example
 * Interceptor.layer({
 *   transport: (connect, name) => (request) => connect({ ...request, headers: { ...request.headers, "x-via": name } })
 * })
 */
export const layer = (interceptor: Interceptor): Layer.Layer<never> =>
  Layer.succeed(additionalTag(Interceptor), interceptor)
