/** Where an entry lies: the slot of the tab that wrote it, and the client's key. */
export type Place = readonly [slot: string, key: string]

export interface Listing {
  readonly place: Place
  readonly savedAt: number
}

/** One kind of browser storage. Its methods throw or reject with the browser's own errors. */
export interface BrowserStorage {
  readonly get: (place: Place) => Promise<string | undefined>
  readonly put: (place: Place, text: string, savedAt: number) => Promise<void>
  readonly remove: (place: Place) => Promise<void>
  readonly list: () => Promise<Array<Listing>>
  readonly close?: () => void
}
