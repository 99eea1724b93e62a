/**
 * How nodes that share a backend find the tasks that nobody cares for. Only the author of a backend needs this module.
 * A queue's own locks cannot do it: a suspended task has given up its job, and a lock also lapses when it is the
 * backend that was away.
 */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { BackendError } from "./BackendError.js"
import type { Worker } from "./Executor.js"

/** A task, and the run that holds it. */
export type Lease = readonly [taskId: string, writer: string]

/** A backend's part. A commit that names a new writer begins its lease, and one that names none ends it. */
export interface Store {
  /** How long a lease lasts, in milliseconds. */
  readonly timeout: number
  /**
   * Extends each lease that is still its writer's. It must write even when given none, and so fail whenever a worker's
   * renewal would: that is how a node tells a silent worker from a backend that refused it.
   */
  readonly renew: (leases: ReadonlyArray<Lease>) => Effect.Effect<void, BackendError>
  /** Gives up to `limit` lapsed leases, and extends them, so that one node deals with each. */
  readonly takeLapsed: (limit: number) => Effect.Effect<ReadonlyArray<Lease>, BackendError>
  /** Submits the tasks that have been queued for a while and have no job. */
  readonly submitForgotten: Effect.Effect<void, BackendError>
  /** Changes whenever the connection is made anew. */
  readonly generation?: (() => number) | undefined
}

const beatsPerTimeout = 4
const batch = 500

/** Until the scope closes: renews the worker's leases, recovers silent nodes' tasks, and submits forgotten ones. */
export const keep = (store: Store, worker: Worker): Effect.Effect<void, never, Scope.Scope> =>
  Effect.gen(function*() {
    const clock = yield* Clock.clockWith(Effect.succeed)
    const now = (): number => Number(clock.unsafeCurrentTimeNanos() / 1_000_000n)
    const beat = store.timeout / beatsPerTimeout
    /** The time through which the backend has taken this node's renewals without a break. */
    let steady: { readonly since: number, readonly last: number, readonly generation: number | undefined } | undefined
    const unbroken = (within: number): typeof steady =>
      steady !== undefined && steady.generation === store.generation?.() && now() - steady.last < within
        ? steady
        : undefined

    const renewed = Effect.unsafeMakeLatch()
    const renew = Effect.suspend(() => store.renew([...worker.held()])).pipe(
      Effect.tapErrorCause(() => Effect.sync(() => steady = undefined)),
      Effect.map(() => {
        steady = { since: unbroken(2 * beat)?.since ?? now(), last: now(), generation: store.generation?.() }
        renewed.unsafeOpen()
      })
    )

    // After an outage every lease has lapsed. The other workers get a whole timeout to come back, as this node did.
    const recoverLapsed: Effect.Effect<void, BackendError> = Effect.gen(function*() {
      const { last, since } = unbroken(beat) ?? { since: 0, last: 0 }
      if (last - since < store.timeout) return
      const lapsed = yield* store.takeLapsed(batch)
      yield* Effect.forEach(lapsed, (lease) => Effect.ignoreLogged(worker.recover(...lease)), { concurrency: 16 })
      if (lapsed.length === batch) yield* recoverLapsed
    })

    // A sweep follows a renewal, and a long one must not hold up the next.
    const loop = (...steps: Array<Effect.Effect<void, BackendError>>) =>
      Effect.forkScoped(Effect.interruptible(Effect.forever(Effect.forEach(steps, Effect.ignoreLogged))))
    yield* loop(renew, Effect.sleep(beat))
    yield* loop(renewed.await, renewed.close, recoverLapsed, store.submitForgotten)
  })
