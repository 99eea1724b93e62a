/** Checkpoints in files. */
import { CheckpointStore, TaskBridgeError } from "@effect-taskbridge/client"
import { type StoreError, sweepMillis } from "@effect-taskbridge/io"
import { fileStore } from "@effect-taskbridge/io/node"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"

/** How the files are kept. */
export interface Options {
  /** Entries that were not written for this long are removed, at the start and then daily. Default: 30 days. */
  readonly maxAge?: Duration.DurationInput | undefined
  /**
   * Flush each write to the disk. Without this a killed process loses nothing, but a power cut can damage the last
   * write, and that task then replays from its start. Default: false.
   */
  readonly fsync?: boolean | undefined
}

const attempt = <A>(run: () => Promise<A>): Effect.Effect<A, TaskBridgeError.CheckpointError> =>
  Effect.tryPromise({
    try: run,
    catch: (error) => {
      const { cause, message, reason } = error as StoreError
      return new TaskBridgeError.CheckpointError({ reason, description: message, cause })
    }
  })

/**
 * One small file for each task, named by a hash of its key. It survives `kill -9` at any instant, and several processes
 * can share the folder. The folder is made when it is missing.
 *
 * @example
 * NodeTaskBridge.layer({ baseUrl }).pipe(Layer.provide(NodeCheckpointStore.layerFileSystem(".checkpoints")))
 */
export const layerFileSystem = (
  directory: string,
  options: Options = {}
): Layer.Layer<CheckpointStore.CheckpointStore, TaskBridgeError.CheckpointError> =>
  Layer.scoped(
    CheckpointStore.CheckpointStore,
    Effect.gen(function*() {
      const clock = yield* Effect.clock
      const store = fileStore(directory, {
        fsync: options.fsync,
        maxAge: options.maxAge === undefined ? undefined : Duration.toMillis(options.maxAge),
        now: () => clock.unsafeCurrentTimeMillis()
      })
      const sweep = attempt(store.sweep)
      yield* sweep
      yield* Effect.forkScoped(Effect.interruptible(Effect.forever(Effect.delay(Effect.ignore(sweep), sweepMillis))))
      return {
        load: (key) => Effect.map(attempt(() => store.load(key)), Option.fromNullable),
        save: (key, text) => attempt(() => store.save(key, text)),
        clear: (key) => attempt(() => store.clear(key))
      }
    })
  )
