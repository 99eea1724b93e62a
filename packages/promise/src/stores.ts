import type * as Api from "../types/index.js"

export const indexedDbStore: typeof Api.indexedDbStore = (options) => ({ ...options, kind: "indexedDB" })
export const localStorageStore: typeof Api.localStorageStore = (options) => ({ ...options, kind: "localStorage" })
export const sessionStorageStore: typeof Api.sessionStorageStore = (options) => ({
  ...options,
  kind: "sessionStorage"
})
export const fileStore: typeof Api.fileStore = (directory, options) => ({ ...options, kind: "file", directory })
