/** Whose turn it is on the one connection. Writers that stand in line together share one wait for the disk. */
import type { BackendError } from "@effect-taskbridge/server"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberId from "effect/FiberId"
import type { Reply } from "../database.js"

export interface Turns {
  /** Runs a transaction alone, and gives its result once it is on the disk. It cannot be interrupted. */
  readonly write: <A>(transaction: Reply<A>) => Reply<A>
  /** Runs a statement when all that was written is on the disk, so that it sees nothing that may yet be undone. */
  readonly read: <A, E>(statement: () => Effect.Effect<A, E>) => Effect.Effect<A, E>
}

export const makeTurns = (sync: Reply<void>): Turns => {
  const alone = Effect.unsafeMakeSemaphore(1).withPermits(1)
  const written = Effect.unsafeMakeLatch(true)
  let writing = false
  let inLine = 0
  /** What the writers that have committed since the last sync wait for. */
  let synced: Deferred.Deferred<void, BackendError.BackendError> | undefined

  const setWriting = (value: boolean): Effect.Effect<void> =>
    Effect.suspend(() => {
      writing = value
      return value ? written.close : written.open
    })
  const syncIfLast = Effect.suspend(() => {
    if (--inLine > 0) return Effect.void
    const waiting = synced
    synced = undefined
    return Effect.zipRight(waiting ? Effect.intoDeferred(sync, waiting) : Effect.void, setWriting(false))
  })
  const read: Turns["read"] = (statement) =>
    Effect.suspend(() => writing ? Effect.zipRight(written.await, read(statement)) : statement())

  return {
    read,
    write: (transaction) =>
      Effect.uninterruptible(Effect.suspend(() => {
        inLine++
        return setWriting(true).pipe(
          Effect.zipRight(transaction),
          Effect.map((result) => Effect.as(Deferred.await(synced ??= Deferred.unsafeMake(FiberId.none)), result)),
          Effect.ensuring(syncIfLast),
          alone,
          Effect.flatten
        )
      }))
  }
}
