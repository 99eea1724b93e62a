/** Where the client keeps its place. By default, in the client's own memory. */
import { MemoryStore } from "@effect-taskbridge/core"
import * as KeyValueStore from "@effect/platform/KeyValueStore"
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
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
  readonly writeInterval?: Duration.DurationInput | undefined
  /** Ends when a write that waits for `writeInterval` should be made now, as when a page is about to close. */
  readonly hurry?: Effect.Effect<void> | undefined
}

/** The tag, for a store of your own. */
export const CheckpointStore: Context.Tag<CheckpointStore, CheckpointStore> = Context.GenericTag(
  "@effect-taskbridge/client/CheckpointStore"
)

/** A new store in memory. It keeps the 100,000 entries written last, so abandoned tasks cannot fill the heap. */
export const makeMemory: Effect.Effect<CheckpointStore> = Effect.sync(() => {
  const entries = new MemoryStore()
  return {
    load: (key) => Effect.sync(() => Option.fromNullable(entries.load(key))),
    save: (key, text) => Effect.sync(() => entries.save(key, text)),
    clear: (key) => Effect.sync(() => entries.clear(key)),
    writeInterval: 0
  }
})

/** A store in memory that several clients can share. */
export const layerMemory: Layer.Layer<CheckpointStore> = Layer.effect(CheckpointStore, makeMemory)

const unavailable = (cause: Error): CheckpointError =>
  new CheckpointError({ reason: "Unavailable", description: `The key-value store failed: ${cause.message}`, cause })

/**
 * Keeps checkpoints in any `KeyValueStore`. For files, take `NodeCheckpointStore.layerFileSystem` instead: the
 * platform's file store can tear a file in a crash, and its file names grow with the key.
 */
export const layerKeyValueStore: Layer.Layer<
  CheckpointStore,
  never,
  KeyValueStore.KeyValueStore
> = /* @__PURE__ */ Layer.effect(
  CheckpointStore,
  /* @__PURE__ */ Effect.map(KeyValueStore.KeyValueStore, (store): CheckpointStore => ({
    load: (key) => Effect.mapError(store.get(key), unavailable),
    save: (key, text) => Effect.mapError(store.set(key, text), unavailable),
    clear: (key) =>
      store.remove(key).pipe(
        Effect.catchIf((error) => error._tag === "SystemError" && error.reason === "NotFound", () => Effect.void),
        Effect.mapError(unavailable)
      )
  }))
)
