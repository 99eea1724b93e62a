// The entry point for Node.
import { NodeCheckpointStore, NodeTaskBridge } from "@effect-taskbridge/node"
import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { setTimeout } from "node:timers/promises"
import type * as Api from "../types/index.js"
import { makeClient } from "./client.js"
import type { Platform } from "./layer.js"

export * from "./common.js"

/** For the file store's daily sweep, which must not keep a script alive that never closes its client. */
const backgroundClock: Clock.Clock = Object.assign(Clock.make(), {
  sleep: (duration: Duration.Duration) =>
    Effect.promise((signal) => setTimeout(Duration.toMillis(duration), undefined, { ref: false, signal }))
})

const platform: Platform = {
  layer: (options) => NodeTaskBridge.layer({ useEnvProxy: true, ...options }),
  store: (store) =>
    store.kind !== "file" ? undefined : Layer.scopedContext(
      Effect.withClock(Layer.build(NodeCheckpointStore.layerFileSystem(store.directory, store)), backgroundClock)
    )
}

export const createClient: typeof Api.createClient = (options) => makeClient(platform, options)
