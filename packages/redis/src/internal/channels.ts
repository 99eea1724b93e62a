/** Wake-ups for the whole node over one subscriber connection. Any that may have been lost is made good by another. */
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import * as Scope from "effect/Scope"
import type { Connection } from "./connection.js"

/** With no message, anything may have been published. */
type Listener = (message?: string) => void

/** With a `delay`, it returns at once and subscribes so many milliseconds later. */
export type Watch = (channel: string, listener: Listener, delay?: number) => Effect.Effect<void, never, Scope.Scope>

interface Channel {
  readonly listeners: Set<Listener>
  subscribed?: Promise<unknown>
  /** Set until it subscribes. */
  timer?: NodeJS.Timeout | undefined
}

export const makeChannels = (subscriber: Connection, commands: Connection): Watch => {
  const channels = new Map<string, Channel>()
  const wake = (name: string, message?: string): void =>
    channels.get(name)?.listeners.forEach((listener) => listener(message))

  /** Gives whether the subscription stands. If it does not, a retry or the next connection makes it. */
  const subscribe = async (name: string): Promise<boolean> => {
    const channel = channels.get(name)
    if (channel === undefined) return false
    clearTimeout(channel.timer)
    channel.timer = undefined
    if (!subscriber.isUp()) return false
    return subscriber.gathering().subscribe(name).then(() => true, () => {
      setTimeout(subscribeLate, 1000, name).unref()
      return false
    })
  }
  /** Wakes for whatever was published before. */
  const subscribeLate = (name: string): void =>
    void subscribe(name).then((stands) => stands && commands.isUp() && wake(name))

  subscriber.redis.on("message", wake)
  subscriber.onUp(() => channels.forEach((_, name) => subscribeLate(name)))
  commands.onUp(() => channels.forEach((_, name) => wake(name)))

  const add = (name: string, listener: Listener, delay: number | undefined): Effect.Effect<void> => {
    const channel: Channel = channels.get(name) ?? { listeners: new Set() }
    if (channel.listeners.add(listener).size === 1) {
      channels.set(name, channel)
      if (delay === undefined) channel.subscribed = subscribe(name)
      else channel.timer = setTimeout(subscribeLate, delay, name)
    }
    // To wait for the subscription saves the read that a late one would cause.
    const { subscribed } = channel
    return subscribed ? Effect.async((resume) => void subscribed.then(() => resume(Effect.void))) : Effect.void
  }

  const remove = (name: string, listener: Listener): void => {
    const channel = channels.get(name)
    channel?.listeners.delete(listener)
    if (channel?.listeners.size !== 0) return
    channels.delete(name)
    if (channel.timer !== undefined) clearTimeout(channel.timer)
    else subscriber.gathering().unsubscribe(name).catch(constVoid)
  }

  // `Effect.acquireRelease` would cost twice as much, to give the release services that it has no use for.
  return (name, listener, delay) =>
    Effect.uninterruptible(Effect.flatMap(Effect.scope, (scope) =>
      Effect.flatMap(add(name, listener, delay), () =>
        Scope.addFinalizer(scope, Effect.sync(() => remove(name, listener))))))
}
