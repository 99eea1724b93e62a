// Core reports by plain calls. These turn such calls into Streams.
import { mapStateError, type WatchedState } from "@effect-taskbridge/core"
import * as Effect from "effect/Effect"
import * as Mailbox from "effect/Mailbox"
import * as Stream from "effect/Stream"
import * as Subscribable from "effect/Subscribable"
import type { ConnectionState } from "../ConnectionState.js"
import { toError } from "./errors.js"

/** The buffer between the client and one listener of notices. Reporting never waits: one that lags loses the oldest. */
export const noticeBuffer = { capacity: 1024, strategy: "sliding" } as const

/** What the listeners are told while the stream runs, after `first`. */
export const listenTo = <A>(
  listeners: Set<(value: A) => void>,
  options: { readonly first?: () => A, readonly buffer?: typeof noticeBuffer }
): Stream.Stream<A> =>
  Stream.unwrapScoped(Effect.gen(function*() {
    const mailbox = yield* Mailbox.make<A>(options.buffer)
    const listener = (value: A) => void mailbox.unsafeOffer(value)
    yield* Effect.acquireRelease(
      Effect.sync(() => {
        if (options.first !== undefined) listener(options.first())
        listeners.add(listener)
      }),
      () => Effect.sync(() => listeners.delete(listener))
    )
    return Mailbox.toStream(mailbox)
  }))

export const connectionStates = (source: WatchedState): Subscribable.Subscribable<ConnectionState> =>
  Subscribable.map(
    Subscribable.make({
      get: Effect.sync(() => source.current),
      changes: listenTo(source.listeners, { first: () => source.current })
    }),
    (state) => mapStateError(state, toError)
  )
