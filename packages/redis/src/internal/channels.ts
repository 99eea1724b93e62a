/** Wake-ups for the whole node over one subscriber connection. They carry no data, so a lost one loses nothing. */
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import type * as Scope from "effect/Scope"
import type { Connection } from "./connection.js"

export type Watch = (channel: string, wake: () => void) => Effect.Effect<void, never, Scope.Scope>

export const makeChannels = (subscriber: Connection, commands: Connection): Watch => {
  const listeners = new Map<string, Set<() => void>>()
  const wake = (channel: string): void => listeners.get(channel)?.forEach((listener) => listener())

  /** Wakes once the subscription stands, for whatever was published before. A failure is made good by a retry. */
  const subscribe = (channel: string): void => {
    if (!subscriber.isUp() || !listeners.has(channel)) return
    subscriber.redis.subscribe(channel).then(
      () => commands.isUp() && wake(channel),
      () => setTimeout(subscribe, 1000, channel).unref()
    )
  }

  subscriber.redis.on("message", wake)
  subscriber.onUp(() => listeners.forEach((_, channel) => subscribe(channel)))
  commands.onUp(() => listeners.forEach((_, channel) => wake(channel)))

  return (channel, listener) =>
    Effect.acquireRelease(
      Effect.sync(() => {
        if (listeners.get(channel)?.add(listener) !== undefined) return
        listeners.set(channel, new Set([listener]))
        subscribe(channel)
      }),
      () => Effect.sync(() => {
        const remaining = listeners.get(channel)
        remaining?.delete(listener)
        if (remaining?.size !== 0) return
        listeners.delete(channel)
        subscriber.redis.unsubscribe(channel).catch(constVoid)
      })
    )
}
