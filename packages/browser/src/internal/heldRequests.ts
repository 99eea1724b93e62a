import type { Transport } from "@effect-taskbridge/client"
import * as Effect from "effect/Effect"
import { page, takeLock } from "./page.js"

/** A limit above this cannot be about HTTP/1.1's connections, and each client counts for itself. */
const browserLimit = 6

/** All tabs draw on the same connections to a server, so each of the `limit` places is a Web Lock. */
export const sharedHolds = (baseUrl: string, limit: number): Transport.HeldRequests => {
  const locks = page.navigator?.locks
  if (!locks || limit > browserLimit) return { acquire: Effect.succeed(true) }
  const take = async (): Promise<(() => void) | undefined> => {
    for (let place = 0; place < limit; place++) {
      const release = await takeLock(locks, `taskbridge-hold:1:${new URL(baseUrl).origin}:${place}`, {
        ifAvailable: true
      })
      if (release) return release
    }
    return undefined
  }
  // Where locks are forbidden, the client's own count is all there is.
  const place = Effect.promise(() => take().catch(() => () => {}))
  return { acquire: Effect.map(Effect.acquireRelease(place, (release) => Effect.sync(() => release?.())), Boolean) }
}
