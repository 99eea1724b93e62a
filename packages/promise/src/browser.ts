// The entry point for browsers, workers and any other runtime with `fetch`.
import { BrowserCheckpointStore, BrowserTaskBridge } from "@effect-taskbridge/browser"
import type * as Api from "../types/index.js"
import { makeClient } from "./client.js"
import type { Platform } from "./layer.js"

export * from "./common.js"

const stores = {
  indexedDB: BrowserCheckpointStore.layerIndexedDb,
  localStorage: BrowserCheckpointStore.layerLocalStorage,
  sessionStorage: BrowserCheckpointStore.layerSessionStorage,
  file: undefined
}

const platform: Platform = { layer: BrowserTaskBridge.layer, store: (store) => stores[store.kind]?.(store) }

export const createClient: typeof Api.createClient = (options) => makeClient(platform, options)
