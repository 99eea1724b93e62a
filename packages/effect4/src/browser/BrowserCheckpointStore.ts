/**
 * Checkpoints that outlive the page. Each tab has its own, so two tabs on one task both see every event. A reload
 * resumes, and so does a new tab after the old one has closed.
 */
import { browserStore, type StorageKind } from "@effect-taskbridge/io/browser"
import type * as Duration from "effect/Duration"
import type * as Layer from "effect/Layer"
import type { CheckpointStore } from "../CheckpointStore.js"
import { layerOfStore } from "../internal/readyStore.js"
import type { CheckpointError } from "../TaskBridgeError.js"

/** How the entries are kept. */
export interface Options {
  /** The database's name, or the prefix of the keys. Default: `taskbridge`. */
  readonly name?: string | undefined
  /** Entries that were not written for this long are removed, at the start and then daily. Default: 30 days. */
  readonly maxAge?: Duration.Input | undefined
}

type StoreLayer = Layer.Layer<CheckpointStore, CheckpointError>

const layer = (kind: StorageKind, { maxAge, name }: Options = {}): StoreLayer =>
  layerOfStore((options) => browserStore(kind, { ...options, name }), maxAge)

/**
 * Keeps checkpoints in IndexedDB, which has room for large projections and works in workers too. A connection that the
 * browser closes is opened again.
 *
 * @example
 * BrowserTaskBridge.layer({ baseUrl: "/" }).pipe(Layer.provide(BrowserCheckpointStore.layerIndexedDb()))
 */
export const layerIndexedDb = (options?: Options): StoreLayer => layer("IndexedDB", options)

/** Keeps checkpoints in `localStorage`, where an origin has about 5 MB. */
export const layerLocalStorage = (options?: Options): StoreLayer => layer("localStorage", options)

/** Keeps checkpoints in `sessionStorage`: they survive a reload, and go with the tab. */
export const layerSessionStorage = (options?: Options): StoreLayer => layer("sessionStorage", options)
