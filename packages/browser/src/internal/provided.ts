import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"

/** The service that the user has provided, or else ours. */
export const orProvided = <I, S>(tag: Context.Tag<I, S>, ours: Layer.Layer<I>): Layer.Layer<I> =>
  Layer.unwrapEffect(
    Effect.map(Effect.serviceOption(tag), Option.match({ onNone: () => ours, onSome: Layer.succeed(tag) }))
  )
