/** Where the client keeps its place. By default, in the client's own memory. */
import { MemoryStore } from "@effect-taskbridge/core"
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as KeyValueStore from "effect/persistence/KeyValueStore"
import { CheckpointError } from "./TaskBridgeError.js"

/**
 * Text under keys. Keys can be long and hold any character. The client versions and checksums the text, so a store
 * need not understand it.
 */
export interface CheckpointStore {
  readonly load: (key: string) => Effect.Effect<Option.Option<string>, CheckpointError>
  /** Replaces the text, and succeeds only once it is stored. */
  readonly save: (key: string, text: string) => Effect.Effect<void, CheckpointError>
  /** Succeeds for a missing key too. */
  readonly clear: (key: string) => Effect.Effect<void, CheckpointError>
  /** The least time between two writes of one checkpoint. Default: 100 ms. With 0, the stream waits for each write. */
  readonly writeInterval?: Duration.Input | undefined
  /** Ends when a write that waits for `writeInterval` should be made now, as when a page is about to close. */
  readonly hurry?: Effect.Effect<void> | undefined
}

/** The key, for a store of your own. */
export const CheckpointStore: Context.Service<CheckpointStore, CheckpointStore> = Context.Service(
  "@effect-taskbridge/effect4/CheckpointStore"
)

/** A new store in memory. It keeps the 100,000 entries written last, so abandoned tasks cannot fill the heap. */
export const makeMemory: Effect.Effect<CheckpointStore> = Effect.sync(() => {
  const entries = new MemoryStore()
  return {
    load: (key) => Effect.sync(() => Option.fromUndefinedOr(entries.load(key))),
    save: (key, text) => Effect.sync(() => entries.save(key, text)),
    clear: (key) => Effect.sync(() => entries.clear(key)),
    writeInterval: 0
  }
})

/** A store in memory that several clients can share. */
export const layerMemory: Layer.Layer<CheckpointStore> = Layer.effect(CheckpointStore, makeMemory)

const unavailable = (cause: Error): CheckpointError =>
  new CheckpointError({ reason: "Unavailable", description: `The key-value store failed: ${cause.message}`, cause })

/** Keeps checkpoints in any `KeyValueStore`. For files, `NodeCheckpointStore.layerFileSystem` survives a crash. */
export const layerKeyValueStore: Layer.Layer<CheckpointStore, never, KeyValueStore.KeyValueStore> = Layer.effect(
  CheckpointStore,
  KeyValueStore.KeyValueStore.useSync((store): CheckpointStore => ({
    load: (key) => Effect.mapBoth(store.get(key), { onSuccess: Option.fromUndefinedOr, onFailure: unavailable }),
    save: (key, text) => Effect.mapError(store.set(key, text), unavailable),
    clear: (key) => Effect.mapError(store.remove(key), unavailable)
  }))
)
