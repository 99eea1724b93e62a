import { page, takeLock } from "./page.js"

/** How many SSE connections and waiting polls may be open. It leaves two of HTTP/1.1's six connections free. */
export const defaultHeldRequests = 4

/** A limit above this cannot be about HTTP/1.1's connections, and each client counts for itself. */
const browserLimit = 6

/**
 * All tabs draw on the same connections to a server, so each of the `limit` places is a Web Lock. The result takes a
 * place, and gives the function that frees it, or nothing if all are taken.
 */
export const shareHeldRequests = (baseUrl: string, limit: number) => async (): Promise<(() => void) | undefined> => {
  const locks = page.navigator?.locks
  if (!locks || limit > browserLimit) return () => {}
  for (let place = 0; place < limit; place++) {
    const name = `taskbridge-hold:1:${new URL(baseUrl).origin}:${place}`
    // Where locks are forbidden, the client's own count is all there is.
    const release = await takeLock(locks, name, { ifAvailable: true }).catch(() => () => {})
    if (release) return release
  }
  return undefined
}
