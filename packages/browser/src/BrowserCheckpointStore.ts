/**
 * Checkpoints that outlive the page. Each tab has its own, so two tabs on one task both see every event. A reload
 * resumes, and so does a new tab after the old one has closed.
 */
import { CheckpointStore, TaskBridgeError } from "@effect-taskbridge/client"
import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import { indexedDbShelf } from "./internal/indexedDb.js"
import { listen } from "./internal/page.js"
import type { Place, Shelf } from "./internal/shelf.js"
import { claimFor } from "./internal/slots.js"
import { webStorageShelf } from "./internal/webStorage.js"

/** How the entries are kept. */
export interface Options {
  /** The database's name, or the prefix of the keys. Default: `taskbridge`. */
  readonly name?: string | undefined
  /** Entries that were not written for this long are removed, at the start and then daily. Default: 30 days. */
  readonly maxAge?: Duration.DurationInput | undefined
}

type StoreLayer = Layer.Layer<CheckpointStore.CheckpointStore, TaskBridgeError.CheckpointError>

const reasons: Readonly<Record<string, "Full" | "Forbidden">> = {
  QuotaExceededError: "Full",
  SecurityError: "Forbidden",
  NotAllowedError: "Forbidden"
}

const layer = (
  kind: string,
  makeShelf: (name: string) => Shelf,
  { maxAge = "30 days", name = "taskbridge" }: Options = {}
): StoreLayer =>
  Layer.scoped(
    CheckpointStore.CheckpointStore,
    Effect.gen(function*() {
      const attempt = <A>(run: (now: number) => A | Promise<A>) =>
        Effect.flatMap(Clock.currentTimeMillis, (now) =>
          Effect.tryPromise({
            try: async () => run(now),
            catch: (cause) =>
              new TaskBridgeError.CheckpointError({
                reason: reasons[(cause as Error).name] ?? "Unavailable",
                description: `${kind} cannot keep checkpoints: ${(cause as Error).message || (cause as Error).name}`,
                cause
              })
          }))

      const shelf = yield* Effect.acquireRelease(
        attempt(() => makeShelf(name)),
        (shelf) => Effect.sync(() => shelf.close?.())
      )
      const expire = attempt(async (now) => {
        const old = (await shelf.list()).filter(({ savedAt }) => now - savedAt > Duration.toMillis(maxAge))
        await Promise.all(old.map(({ place }) => shelf.remove(place)))
      })
      yield* expire
      yield* Effect.forkScoped(Effect.interruptible(Effect.forever(Effect.delay(Effect.ignore(expire), "1 day"))))

      const claim = claimFor(`${kind}:${name}`)
      const at = <A>(key: string, run: (place: Place, now: number) => Promise<A>) =>
        attempt(async (now) => run([await claim(key, shelf.list), key], now))
      return {
        load: (key) => Effect.map(at(key, shelf.get), Option.fromNullable),
        save: (key, text) => at(key, (place, now) => shelf.put(place, text, now)),
        clear: (key) => at(key, shelf.remove),
        // On a phone, being hidden is often the last that a page hears.
        hurry: Effect.async<void>((resume) => {
          const stop = listen(["pagehide", "visibilitychange"], () => resume(Effect.sync(stop)))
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
export const layerIndexedDb = (options?: Options): StoreLayer => layer("IndexedDB", indexedDbShelf, options)

/** Keeps checkpoints in `localStorage`, where an origin has about 5 MB. */
export const layerLocalStorage = (options?: Options): StoreLayer =>
  layer("localStorage", (name) => webStorageShelf(localStorage, name), options)

/** Keeps checkpoints in `sessionStorage`: they survive a reload, and go with the tab. */
export const layerSessionStorage = (options?: Options): StoreLayer =>
  layer("sessionStorage", (name) => webStorageShelf(sessionStorage, name), options)
