/**
 * Checkpoints that outlive the page. Each tab has its own, so two tabs on one task both see every event. A reload
 * resumes, and so does a new tab after the old one has closed.
 */
import { CheckpointStore, TaskBridgeError } from "@effect-taskbridge/client"
import { type StoreError, sweepMillis } from "@effect-taskbridge/io"
import { browserStore, type StorageKind } from "@effect-taskbridge/io/browser"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"

/** How the entries are kept. */
export interface Options {
  /** The database's name, or the prefix of the keys. Default: `taskbridge`. */
  readonly name?: string | undefined
  /** Entries that were not written for this long are removed, at the start and then daily. Default: 30 days. */
  readonly maxAge?: Duration.DurationInput | undefined
}

type StoreLayer = Layer.Layer<CheckpointStore.CheckpointStore, TaskBridgeError.CheckpointError>

const attempt = <A>(run: () => Promise<A>): Effect.Effect<A, TaskBridgeError.CheckpointError> =>
  Effect.tryPromise({
    try: run,
    catch: (error) => {
      const { cause, message, reason } = error as StoreError
      return new TaskBridgeError.CheckpointError({ reason, description: message, cause })
    }
  })

const layer = (kind: StorageKind, { maxAge, name }: Options = {}): StoreLayer =>
  Layer.scoped(
    CheckpointStore.CheckpointStore,
    Effect.gen(function*() {
      const clock = yield* Effect.clock
      const store = browserStore(kind, {
        name,
        maxAge: maxAge === undefined ? undefined : Duration.toMillis(maxAge),
        now: () => clock.unsafeCurrentTimeMillis()
      })
      yield* Effect.addFinalizer(() => Effect.sync(store.close))
      const sweep = attempt(store.sweep)
      yield* sweep
      yield* Effect.forkScoped(Effect.interruptible(Effect.forever(Effect.delay(Effect.ignore(sweep), sweepMillis))))
      return {
        load: (key) => Effect.map(attempt(() => store.load(key)), Option.fromNullable),
        save: (key, text) => attempt(() => store.save(key, text)),
        clear: (key) => attempt(() => store.clear(key)),
        hurry: Effect.async<void>((resume) => {
          const stop = store.onHurry(() => resume(Effect.sync(stop)))
          return Effect.sync(stop)
        })
      }
    })
  )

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
