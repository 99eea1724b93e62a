/** Checkpoints in files. */
import { fileStore } from "@effect-taskbridge/io/node"
import type * as Duration from "effect/Duration"
import type * as Layer from "effect/Layer"
import type { CheckpointStore } from "../CheckpointStore.js"
import { layerOfStore } from "../internal/readyStore.js"
import type { CheckpointError } from "../TaskBridgeError.js"

/** How the files are kept. */
export interface Options {
  /** Entries that were not written for this long are removed, at the start and then daily. Default: 30 days. */
  readonly maxAge?: Duration.Input | undefined
  /**
   * Flush each write to the disk. Without this a killed process loses nothing, but a power cut can damage the last
   * write, and that task then replays from its start. Default: false.
   */
  readonly fsync?: boolean | undefined
}

/**
 * One small file for each task, named by a hash of its key. It survives `kill -9` at any instant, and several processes
 * can share the folder. The folder is made when it is missing.
 *
 * @example
 * NodeTaskBridge.layer({ baseUrl }).pipe(Layer.provide(NodeCheckpointStore.layerFileSystem(".checkpoints")))
 */
export const layerFileSystem = (
  directory: string,
  { fsync, maxAge }: Options = {}
): Layer.Layer<CheckpointStore, CheckpointError> =>
  layerOfStore((options) => fileStore(directory, { ...options, fsync }), maxAge)
