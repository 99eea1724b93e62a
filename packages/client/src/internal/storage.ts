import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type { CheckpointError } from "../TaskBridgeError.js"
import type { Call } from "./call.js"
import * as Stored from "./core/stored.js"

/** One JSON value in the checkpoint store, under the client's namespace, caller and base URL. */
export interface Entry {
  /** Gives nothing for a damaged entry too, after a `CheckpointDamaged` notice. */
  readonly load: Effect.Effect<Option.Option<unknown>, CheckpointError>
  /** Takes a value that `JSON.stringify` accepts. */
  readonly save: (value: unknown) => Effect.Effect<void, CheckpointError>
  readonly clear: Effect.Effect<void, CheckpointError>
}

export const load = <A>(
  call: Call,
  key: string,
  hasShape: (data: unknown) => data is A
): Effect.Effect<Option.Option<A>, CheckpointError> =>
  Effect.flatMap(call.store.load(key), (text) => {
    if (Option.isNone(text)) return Effect.succeedNone
    const outcome = Stored.decode(key, text.value)
    if ("data" in outcome && hasShape(outcome.data)) return Effect.succeedSome(outcome.data)
    const description = `The entry is ignored, because ${
      "damage" in outcome ? outcome.damage : "its content is wrong"
    }`
    return Effect.as(call.reporter.report({ _tag: "CheckpointDamaged", key, description }), Option.none())
  })

export const save = (call: Call, key: string, data: unknown): Effect.Effect<void, CheckpointError> =>
  Effect.suspend(() => call.store.save(key, Stored.encode(key, data)))

export const entry = (call: Call, key: string): Entry => ({
  load: Effect.suspend(() => load(call, key, (data): data is unknown => data !== undefined)),
  save: (value) => save(call, key, value),
  clear: Effect.suspend(() => call.store.clear(key))
})
