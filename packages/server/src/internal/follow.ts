/** The read path of every transport: follow a task from a cursor, one batch of ready JSON text at a time. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FiberSet from "effect/FiberSet"
import * as Scope from "effect/Scope"
import type { Principal } from "../Authenticator.js"
import type { BackendError } from "../BackendError.js"
import type { EventLog } from "../EventLog.js"
import { type Batch, type Feed, type FollowOptions, type Fork, makeFeed, type Read } from "./feed.js"
import { invalid, type Refusal } from "./refusal.js"
import { hold } from "./scopes.js"
import type { Tasks } from "./tasks.js"

/**
 * Checks access and the cursor, and gives an Effect that pulls the next batch. The first pull answers at once,
 * with no events if there are none yet. Later pulls wait, and can be interrupted without loss. Nothing is read
 * ahead, so an observer that does not pull costs nothing.
 */
export type Follow = (
  principal: Principal,
  taskId: string,
  cursor: string | null | undefined,
  options?: FollowOptions
) => Effect.Effect<Read, Refusal | BackendError, Scope.Scope>

/** A task's feed, for as long as it has observers. */
interface Shared {
  readonly feed: Feed
  readonly scope: Scope.CloseableScope
  readonly watching: Effect.Latch
  observers: number
}

export const makeFollow = (log: EventLog["Type"], tasks: Tasks): Effect.Effect<Follow, never, Scope.Scope> =>
  Effect.gen(function*() {
    const run = yield* FiberSet.makeRuntime()
    // A wake comes in the middle of a backend's work, where no read may begin.
    const fork: Fork = (read) => void run(Effect.interruptible(read), { immediate: false })
    const feeds = new Map<string, Shared>()

    const enter = (taskId: string): Effect.Effect<Shared> =>
      Effect.flatMap(Scope.make(), (scope) => {
        const found = feeds.get(taskId)
        if (found !== undefined) {
          found.observers++
          return Effect.as(found.watching.await, found)
        }
        const shared = { feed: makeFeed(log, taskId, fork), scope, watching: Effect.unsafeMakeLatch(), observers: 1 }
        feeds.set(taskId, shared)
        const watch = Scope.extend(log.watch(taskId, shared.feed.wake), scope)
        return Effect.as(Effect.ensuring(watch, shared.watching.open), shared)
      })

    const leave = (taskId: string, shared: Shared): Effect.Effect<void> => {
      if (--shared.observers > 0) return Effect.void
      feeds.delete(taskId)
      return Scope.close(shared.scope, Exit.void)
    }

    return (principal, taskId, cursor, options = {}) =>
      Effect.flatMap(tasks.authorize(principal, "observe", taskId), () => {
        const digits = /^(\d{1,15})(?:-0)?$/.exec(cursor || "0")?.[1]
        if (digits === undefined) return invalid("The cursor is not an event id of this server.")
        const join = Effect.map(enter(taskId), (shared) => ({ shared, ...shared.feed.join(Number(digits), options) }))
        return hold(join, (observer) => {
          observer.leave()
          return leave(taskId, observer.shared)
        }).pipe(Effect.flatMap(({ open }) => open))
      })
  })

/** Makes an encoder run once for a batch, however many observers send it. */
export const encodeOnce = (encode: (batch: Batch) => Buffer): (batch: Batch) => Buffer => {
  const encoded = new WeakMap<Batch, Buffer>()
  return (batch) => {
    let bytes = encoded.get(batch)
    if (bytes === undefined) encoded.set(batch, bytes = encode(batch))
    return bytes
  }
}
