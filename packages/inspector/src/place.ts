// The filters and the open task live in the URL's fragment, so that a link, a reload and Back all work.
import { useMemo, useSyncExternalStore } from "react"

export interface Place {
  readonly task?: string | undefined
  readonly status?: string | undefined
  readonly type?: string | undefined
  readonly tag?: string | undefined
  readonly owner?: string | undefined
}

const subscribe = (listener: () => void) => {
  addEventListener("hashchange", listener)
  return () => removeEventListener("hashchange", listener)
}

export const usePlace = (): Place => {
  const hash = useSyncExternalStore(subscribe, () => location.hash)
  return useMemo(() => Object.fromEntries([...new URLSearchParams(hash.slice(1))].filter(([, value]) => value)), [hash])
}

export const linkTo = (place: Place): string =>
  `#${new URLSearchParams(Object.entries(place).filter(([, value]) => value))}`
