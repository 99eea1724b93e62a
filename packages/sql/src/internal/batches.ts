/** Lets the writes that arrive together share a transaction, and so its round trips and its wait for the disk. */
import { BackendError } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import type { Reply } from "./database.js"

/** A batch ends with the write that reaches either, which bounds how long it keeps the event loop. */
const bounds = { writes: 256, size: 1024 * 1024 }

const nextTurn: Effect.Effect<void> = Effect.async((resume) => void setImmediate(() => resume(Effect.void)))

interface Waiting<Write, Answer> {
  readonly write: Write
  readonly resume: (answer: Reply<Answer>) => void
}

/** Batches run one at a time, in order of arrival. A write goes ahead even if its caller is interrupted. */
export const makeBatches = <Write, Answer>({ apply, sizeOf }: {
  /** Stores all of the writes or none, and gives an answer for each. */
  readonly apply: (writes: ReadonlyArray<Write>) => Reply<ReadonlyArray<Answer>>
  readonly sizeOf: (write: Write) => number
}): Effect.Effect<(write: Write) => Reply<Answer>, never, Scope.Scope> =>
  Effect.gen(function*() {
    const waiting: Array<Waiting<Write, Answer>> = []
    const filled = Effect.unsafeMakeLatch()
    let closed = false

    const take = (): Array<Waiting<Write, Answer>> => {
      let count = 0
      for (let size = 0; count < Math.min(waiting.length, bounds.writes) && size < bounds.size; count++) {
        size += sizeOf(waiting[count]!.write)
      }
      if (count === waiting.length) filled.unsafeClose()
      return waiting.splice(0, count)
    }

    const settle = (batch: ReadonlyArray<Waiting<Write, Answer>>): Effect.Effect<void> =>
      Effect.flatMap(Effect.exit(apply(batch.map(({ write }) => write))), (exit) =>
        // One write that cannot be stored, such as an upload for which there is no room, must not fail the others.
        Exit.isFailure(exit) && batch.length > 1
          ? Effect.forEach(batch, (one) => settle([one]), { discard: true })
          : Effect.sync(() => batch.forEach(({ resume }, at) => resume(Exit.map(exit, (answers) => answers[at]!)))))

    const next = Effect.uninterruptible(Effect.suspend(() => settle(take())))
    yield* Effect.addFinalizer(() => {
      closed = true
      return Effect.whileLoop({ while: () => waiting.length > 0, body: () => next, step: () => {} })
    })
    yield* filled.await.pipe(
      Effect.zipRight(nextTurn),
      Effect.zipRight(next),
      Effect.forever,
      Effect.interruptible,
      Effect.forkScoped
    )

    return (write) =>
      Effect.async((resume) => {
        if (closed) return resume(new BackendError.BackendError({ message: "The backend is closed." }))
        waiting.push({ write, resume })
        filled.unsafeOpen()
      })
  })
