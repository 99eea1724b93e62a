import { page } from "./page.js"

/** Follows `navigator.onLine`. Where there is none, the network counts as present. */
export const isOnline = (): boolean => page.navigator?.onLine !== false

/** When `isOnline` may change. A page that was frozen or in the back-forward cache has missed the first two. */
export const networkEvents = ["online", "offline", "pageshow", "visibilitychange"] as const

/** Follows `document.visibilityState`. A worker counts as visible. */
export const isVisible = (): boolean => page.document?.visibilityState !== "hidden"

/** When `isVisible` may change. */
export const visibilityEvents = ["visibilitychange", "pageshow"] as const
