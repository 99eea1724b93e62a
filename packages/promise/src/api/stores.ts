/** A checkpoint store of your own: text under keys, which can be long and hold any character. */
export interface CheckpointStore {
  readonly load: (key: string) => PromiseLike<string | null | undefined> | string | null | undefined
  /** Replaces the text. A Promise that it returns must settle only once the text is stored. */
  readonly save: (key: string, text: string) => unknown
  /** Must succeed for a missing key too. */
  readonly clear: (key: string) => unknown
  /** The least time between two writes of one checkpoint. With 0, the loop waits for each. Default: 100 ms. */
  readonly writeInterval?: number | undefined
}

/** One of the stores that come with the client. It is opened by the first call that the client makes. */
export type ReadyStore =
  | (BrowserStoreOptions & { readonly kind: "indexedDB" | "localStorage" | "sessionStorage" })
  | (FileStoreOptions & { readonly kind: "file", readonly directory: string })

/** How a browser keeps the entries. */
export interface BrowserStoreOptions {
  /** The database's name, or the prefix of the keys. Default: `taskbridge`. */
  readonly name?: string | undefined
  /** Entries that were not written for this many milliseconds are removed. Default: 30 days. */
  readonly maxAge?: number | undefined
}

/** How the files are kept. */
export interface FileStoreOptions {
  /** Entries that were not written for this many milliseconds are removed. Default: 30 days. */
  readonly maxAge?: number | undefined
  /** Flush each write to the disk, against power cuts. Default: false. */
  readonly fsync?: boolean | undefined
}

/** In browsers: IndexedDB. Each tab has its own checkpoints, and a new tab takes over those of a closed one. */
export const indexedDbStore = (options?: BrowserStoreOptions): ReadyStore => ({ ...options, kind: "indexedDB" })

/** In browsers: `localStorage`, with the same rule for tabs. */
export const localStorageStore = (options?: BrowserStoreOptions): ReadyStore => ({ ...options, kind: "localStorage" })

/** In browsers: `sessionStorage`, which survives a reload and goes with the tab. */
export const sessionStorageStore = (options?: BrowserStoreOptions): ReadyStore => ({
  ...options,
  kind: "sessionStorage"
})

/** In Node: one file for each task in a folder. It survives `kill -9`. */
export const fileStore = (directory: string, options?: FileStoreOptions): ReadyStore => ({
  ...options,
  kind: "file",
  directory
})
