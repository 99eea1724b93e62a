// Version 1 of the format: the key is `<name>:1:<slot>:<key>`, and the value `<time of the write>:<text>`.
import type { BrowserStorage, Place } from "./storage.js"

export const webStorage = (storage: Storage, name: string): BrowserStorage => {
  const prefix = `${encodeURIComponent(name)}:1:`
  const keyOf = (place: Place) => prefix + place.join(":")
  const split = (text: string): Place => [text.split(":", 1)[0] ?? "", text.slice(text.indexOf(":") + 1)]
  return {
    get: async (place) => storage.getItem(keyOf(place))?.replace(/^\d+:/, ""),
    put: async (place, text, savedAt) => storage.setItem(keyOf(place), `${Math.floor(savedAt)}:${text}`),
    remove: async (place) => storage.removeItem(keyOf(place)),
    list: async () =>
      Object.keys(storage).filter((key) => key.startsWith(prefix)).map((key) => ({
        place: split(key.slice(prefix.length)),
        savedAt: parseInt(storage.getItem(key) ?? "") || 0
      }))
  }
}
