// Tabs that shared a checkpoint would skip what the other has seen. So each keeps its entries in a slot of its own,
// which it holds with a Web Lock for as long as it lives, and remembers in sessionStorage for its next page.
import { listen, page, takeLock } from "./page.js"
import type { Listing } from "./storage.js"

/** How long a reloaded page waits for the browser to release the lock of the page before it. */
const handoverMillis = 2000

/**
 * The slots that a new tab may take over, best first: those with the wanted entry, then the latest. A tab that joins a
 * live one on the same entry takes over nothing, and so sees the task from its start.
 */
const vacancies = (
  listings: ReadonlyArray<Listing>,
  key: string,
  isLive: (slot: string) => boolean
): Array<string> => {
  const latestFirst = [...listings].sort((a, b) => b.savedAt - a.savedAt)
  const holders = latestFirst.filter(({ place }) => place[1] === key)
  if (holders.some(({ place }) => isLive(place[0]))) return []
  return [...new Set([...holders, ...latestFirst].map(({ place }) => place[0]))].filter((slot) => !isLive(slot))
}

/** Gives this page's slot. The first call chooses it, by the key that is wanted first. */
type Claim = (key: string, list: () => Promise<Array<Listing>>) => Promise<string>

const makeClaim = (store: string): Claim => {
  // The note is `<slot> open` or `<slot> left`. A page that finds `open` is a duplicate, or follows a crash.
  const noteKey = `taskbridge-tab:1:${store}`
  let slot: string | undefined
  let mark: string | undefined
  const note = (mark: "open" | "left") => {
    try {
      if (slot) sessionStorage.setItem(noteKey, `${slot} ${mark}`)
    } catch {
      // Without the note, the next page is a new tab.
    }
  }
  try {
    [slot, mark] = sessionStorage.getItem(noteKey)?.split(" ") ?? []
  } catch {
    // A worker has no sessionStorage.
  }
  note("open")
  listen(["pageshow"], () => note("open"))
  listen(["pagehide"], () => note("left"))

  const choose: Claim = async (key, list) => {
    const fresh = crypto.getRandomValues(new Uint32Array(2)).join("-")
    const locks = page.navigator?.locks
    const held = await locks?.query().then(({ held = [] }) => held.map(({ name }) => name), () => undefined)
    if (!locks || !held) return slot && mark === "left" ? slot : fresh

    const lockOf = (slot: string) => `${noteKey}:${slot}`
    const candidates = slot ? [slot] : vacancies(await list(), key, (slot) => held.includes(lockOf(slot)))
    for (const candidate of candidates) {
      const options = mark === "left" ? { signal: AbortSignal.timeout(handoverMillis) } : { ifAvailable: true }
      if (await takeLock(locks, lockOf(candidate), options)) return candidate
    }
    await takeLock(locks, lockOf(fresh), {})
    return fresh
  }

  let claimed: Promise<string> | undefined
  const claim: Claim = (key, list) =>
    claimed ??= choose(key, list).then((chosen) => {
      slot = chosen
      note("open")
      return chosen
    }, (error) => {
      claimed = undefined
      throw error
    })
  // A slot that the tab already has is locked at once, before another tab takes it for a closed tab's.
  if (slot) claim("", async () => []).catch(() => {})
  return claim
}

/** One claim for each store and page, however often its Layer is built and however many bundles hold this code. */
export const claimFor = (store: string): Claim =>
  (globalThis as Record<symbol, Claim | undefined>)[Symbol.for(`@effect-taskbridge/browser/slot/1/${store}`)] ??=
    makeClaim(store)
