// Core reports by plain calls. These turn such calls into Streams.
import { mapStateError, type WatchedState } from "@effect-taskbridge/core"
import * as Effect from "effect/Effect"
import * as Queue from "effect/Queue"
import * as Stream from "effect/Stream"
import type { ConnectionState } from "../ConnectionState.js"
import { toError } from "./errors.js"

/** The buffer between the client and one listener of notices. Reporting never waits: one that lags loses the oldest. */
export const noticeBuffer = { capacity: 1024, strategy: "sliding" } as const

/** What the listeners are told while the stream runs, after `first`. */
export const listenTo = <A>(
  listeners: Set<(value: A) => void>,
  options: { readonly first?: () => A, readonly buffer?: typeof noticeBuffer }
): Stream.Stream<A> =>
  Stream.unwrap(Effect.gen(function*() {
    const queue = yield* Queue.make<A>(options.buffer)
    const listener = (value: A) => void Queue.offerUnsafe(queue, value)
    const subscribe = Effect.sync(() => {
      if (options.first !== undefined) listener(options.first())
      listeners.add(listener)
    })
    yield* Effect.acquireRelease(subscribe, () => Effect.sync(() => listeners.delete(listener)))
    return Stream.fromQueue(queue)
  }))

/** A view of a connection. */
export interface ConnectionStates {
  /** The current state. */
  readonly get: Effect.Effect<ConnectionState>
  /** The current state, then each change. It does not end. */
  readonly changes: Stream.Stream<ConnectionState>
}

export const connectionStates = (source: WatchedState): ConnectionStates => ({
  get: Effect.sync(() => mapStateError(source.current, toError)),
  changes: Stream.map(listenTo(source.listeners, { first: () => source.current }), (_) => mapStateError(_, toError))
})
