// Version 1 of the database: the store `entries` has `{ text, savedAt }` under `[slot, key]`, indexed by `savedAt`.
import { listen } from "./page.js"
import type { BrowserStorage, Listing, Place } from "./storage.js"

type Work<A> = (store: IDBObjectStore) => { readonly result: A }

const entries = "entries"
const openMillis = 30_000

const open = (name: string): Promise<IDBDatabase> =>
  new Promise((resolve, reject) => {
    const request = indexedDB.open(name, 1)
    let late = false
    // Opening waits without a word for as long as another tab holds up a deletion.
    const timer = setTimeout(() => {
      late = true
      reject(new Error("the database did not open"))
    }, openMillis)
    request.onupgradeneeded = () => request.result.createObjectStore(entries).createIndex("savedAt", "savedAt")
    request.onsuccess = request.onerror = () => {
      clearTimeout(timer)
      if (request.error) return reject(request.error)
      const database = request.result
      database.onversionchange = () => database.close()
      if (late) database.close()
      resolve(database)
    }
  })

/** A request's success promises nothing: only a transaction that completes has been stored. */
const transact = <A>(database: IDBDatabase, mode: IDBTransactionMode, work: Work<A>, hurry: boolean): Promise<A> =>
  new Promise((resolve, reject) => {
    const transaction = database.transaction(entries, mode)
    const request = work(transaction.objectStore(entries))
    transaction.oncomplete = () => resolve(request.result)
    transaction.onabort = () => reject(transaction.error ?? new Error("the transaction was aborted"))
    if (mode === "readwrite" && hurry) transaction.commit?.()
  })

/** What browsers throw for a connection that they have closed, or whose process they have lost. */
const lostConnection = ["InvalidStateError", "UnknownError"]

export const indexedDb = (name: string): BrowserStorage => {
  let connection: Promise<IDBDatabase> | undefined
  // A page that is closing will not be there for a transaction's automatic commit.
  let isLeaving = false
  const stopListening = listen(["pagehide"], () => isLeaving = true)
  const disconnect = () => {
    connection?.then((database) => database.close(), () => {})
    connection = undefined
  }

  const use = async <A>(mode: IDBTransactionMode, work: Work<A>, isRetry = false): Promise<A> => {
    const used = connection ??= open(name)
    try {
      return await transact(await used, mode, work, isLeaving)
    } catch (error) {
      if (connection === used) disconnect()
      if (isRetry || !lostConnection.includes((error as Error).name)) throw error
      return use(mode, work, true)
    }
  }

  return {
    get: async (place) => (await use<{ text: string } | undefined>("readonly", (store) => store.get([...place])))?.text,
    put: async (place, text, savedAt) =>
      void await use("readwrite", (store) => store.put({ text, savedAt }, [...place])),
    remove: (place) => use("readwrite", (store) => store.delete([...place])),
    list: () =>
      use("readonly", (store) => {
        const result: Array<Listing> = []
        const request = store.index("savedAt").openKeyCursor()
        request.onsuccess = () => {
          const cursor = request.result
          if (cursor) result.push({ place: cursor.primaryKey as unknown as Place, savedAt: cursor.key as number })
          cursor?.continue()
        }
        return { result }
      }),
    close: () => {
      stopListening()
      disconnect()
    }
  }
}
