import { defaultMaxAge, type Store, StoreError, type StoreOptions } from "../store.js"
import { indexedDb } from "./indexedDb.js"
import { listen } from "./page.js"
import { claimFor } from "./slots.js"
import type { BrowserStorage, Place } from "./storage.js"
import { webStorage } from "./webStorage.js"

/** Where a browser keeps the entries. The name is part of the stored format of tabs' slots. */
export type StorageKind = "IndexedDB" | "localStorage" | "sessionStorage"

const reasons: Readonly<Record<string, StoreError["reason"]>> = {
  QuotaExceededError: "Full",
  SecurityError: "Forbidden",
  NotAllowedError: "Forbidden"
}

/** A store in which each tab has its own entries. A reload finds them, and so does a new tab once the old is gone. */
export const browserStore = (
  kind: StorageKind,
  { maxAge = defaultMaxAge, name = "taskbridge", now }: StoreOptions & { readonly name?: string | undefined }
): Required<Store> => {
  let opened: BrowserStorage | undefined
  const attempt = async <A>(work: (storage: BrowserStorage) => Promise<A>): Promise<A> => {
    try {
      return await work(opened ??= kind === "IndexedDB" ? indexedDb(name) : webStorage(globalThis[kind], name))
    } catch (cause) {
      const { message, name } = cause as Error
      throw new StoreError(reasons[name] ?? "Unavailable", `${kind} cannot keep checkpoints: ${message || name}`, cause)
    }
  }
  const claim = claimFor(`${kind}:${name}`)
  const at = <A>(key: string, work: (storage: BrowserStorage, place: Place) => Promise<A>) =>
    attempt(async (storage) => work(storage, [await claim(key, storage.list), key]))

  return {
    load: (key) => at(key, (storage, place) => storage.get(place)),
    save: (key, text) => at(key, (storage, place) => storage.put(place, text, now())),
    clear: (key) => at(key, (storage, place) => storage.remove(place)),
    sweep: () =>
      attempt(async (storage) => {
        const old = (await storage.list()).filter(({ savedAt }) => now() - savedAt > maxAge)
        await Promise.all(old.map(({ place }) => storage.remove(place)))
      }),
    // On a phone, being hidden is often the last that a page hears.
    onHurry: (listener) => listen(["pagehide", "visibilitychange"], listener),
    close: () => opened?.close?.()
  }
}
