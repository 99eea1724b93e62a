import * as Core from "@effect-taskbridge/core"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type { CheckpointError } from "../TaskBridgeError.js"
import { type Call, ownerOf } from "./call.js"

/** One JSON value in the checkpoint store, under the client's namespace, caller and base URL. */
export interface Entry {
  /** Gives nothing for a damaged entry too, after a `CheckpointDamaged` notice. */
  readonly load: Effect.Effect<Option.Option<unknown>, CheckpointError>
  /** Takes a value that `JSON.stringify` accepts. */
  readonly save: (value: unknown) => Effect.Effect<void, CheckpointError>
  readonly clear: Effect.Effect<void, CheckpointError>
}

export const makeEntry = (call: Call, kind: string, id: string): Entry => {
  const { report, services: { store } } = call
  const key = Core.entryKey(ownerOf(call), kind, id)
  return {
    load: Effect.map(Effect.suspend(() => store.load(key)), (text) => {
      const value = Core.decodeEntry(key, Option.getOrUndefined(text), report)
      return value === undefined ? Option.none() : Option.some(value)
    }),
    save: (value) => Effect.suspend(() => store.save(key, Core.encodeEntry(key, value))),
    clear: Effect.suspend(() => store.clear(key))
  }
}
