// One of the stores of `io` as a Layer.
import { type Store, type StoreError, type StoreOptions, sweepMillis } from "@effect-taskbridge/io"
import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import { CheckpointStore } from "../CheckpointStore.js"
import { CheckpointError } from "../TaskBridgeError.js"

const attempt = <A>(run: () => Promise<A>): Effect.Effect<A, CheckpointError> =>
  Effect.tryPromise({
    try: run,
    catch: (error) => {
      const { cause, message, reason } = error as StoreError
      return new CheckpointError({ reason, description: message, cause })
    }
  })

export const layerOfStore = (
  open: (options: StoreOptions) => Store,
  maxAge: Duration.Input | undefined
): Layer.Layer<CheckpointStore, CheckpointError> =>
  Layer.effect(
    CheckpointStore,
    Effect.gen(function*() {
      const clock = yield* Clock.Clock
      const store = open({
        maxAge: maxAge === undefined ? undefined : Duration.toMillis(maxAge),
        now: () => clock.currentTimeMillisUnsafe()
      })
      yield* Effect.addFinalizer(() => Effect.sync(() => store.close?.()))
      const sweep = attempt(store.sweep)
      yield* sweep
      yield* Effect.forkScoped(Effect.forever(Effect.delay(Effect.ignore(sweep), sweepMillis)))
      const { onHurry } = store
      return {
        load: (key) => Effect.map(attempt(() => store.load(key)), Option.fromUndefinedOr),
        save: (key, text) => attempt(() => store.save(key, text)),
        clear: (key) => attempt(() => store.clear(key)),
        hurry: onHurry && Effect.callback<void>((resume) => {
          const stop = onHurry(() => resume(Effect.sync(stop)))
          return Effect.sync(stop)
        })
      }
    })
  )
