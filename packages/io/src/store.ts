/** Why a store failed. */
export class StoreError extends Error {
  constructor(readonly reason: "Unavailable" | "Full" | "Forbidden", message: string, cause: unknown) {
    super(message, { cause })
  }
}

/** Text under keys, kept beyond the process or the page. Its Promises reject with a `StoreError` only. */
export interface Store {
  readonly load: (key: string) => Promise<string | undefined>
  readonly save: (key: string, text: string) => Promise<void>
  readonly clear: (key: string) => Promise<void>
  /** Removes old entries. Call it before the first use, which it also checks, and then every `sweepMillis`. */
  readonly sweep: () => Promise<void>
  /** Tells when writes that are waiting should be made at once. Gives the function that stops. */
  readonly onHurry?: (listener: () => void) => () => void
  readonly close?: () => void
}

/** What every store is opened with. */
export interface StoreOptions {
  /** The wall clock, in milliseconds. */
  readonly now: () => number
  /** In milliseconds. Default: `defaultMaxAge`. */
  readonly maxAge?: number | undefined
}

/** A day. */
export const sweepMillis = 86_400_000

/** Thirty days. */
export const defaultMaxAge = 2_592_000_000
