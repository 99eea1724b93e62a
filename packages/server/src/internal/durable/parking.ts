/** Parks a durable task once it has done nothing but wait for a moment. */
import * as Effect from "effect/Effect"
import { type Deadline, earliest } from "../deadlines.js"
import { nextTurn } from "../realTime.js"
import type { Run } from "../run/run.js"
import { park } from "../transitions.js"

/** What would end a wait: a time, or an answer to this question. */
export interface Wait {
  readonly until: Deadline
  readonly suspendId?: string
}

export interface Parking {
  /** Keeps the task awake. */
  readonly working: <A, E, R>(self: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>
  /** A part of `working` that does not. Parking interrupts it, even where the handler is uninterruptible. */
  readonly waiting: <A, E, R>(wait: Wait, self: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>
  /** Begins such a part, and gives the function that ends it. */
  readonly wait: (wait: Wait) => () => void
  /** Waits for another node, if this one is stopping. */
  readonly unlessHandingOver: Effect.Effect<void>
}

export const makeParking = (run: Run): Parking => {
  const waits = new Set<Wait>()
  const idle = Effect.unsafeMakeLatch()
  const stirred = Effect.unsafeMakeLatch()
  let active = 0
  let changes = 0

  const changed = (): void => {
    changes++
    stirred.unsafeOpen()
    if (waits.size > 0 && waits.size === active) idle.unsafeOpen()
    else idle.unsafeClose()
  }
  const work = (): () => void => {
    active++
    changed()
    return () => {
      active--
      changed()
    }
  }
  const wait: Parking["wait"] = (wait) => {
    waits.add(wait)
    changed()
    startParking()
    return () => waits.delete(wait) ? changed() : undefined
  }
  const during = <A, E, R>(begin: () => () => void, self: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
    Effect.acquireUseRelease(Effect.sync(begin), () => self, (end) => Effect.sync(end))
  const waiting: Parking["waiting"] = (what, self) => during(() => wait(what), Effect.interruptible(self))

  const startParking = run.helper(Effect.gen(function*() {
    while (true) {
      yield* idle.await
      const before = changes
      stirred.unsafeClose()
      yield* Effect.raceAll([Effect.sleep(run.settings.parkAfter), run.handingOver.await, stirred.await])
      // The handler may be on its way from one step to the next.
      yield* nextTurn
      if (changes !== before || waits.size === 0 || waits.size !== active) continue
      const suspendId = [...waits].find((wait) => wait.suspendId !== undefined)?.suspendId
      const until = earliest(Array.from(waits, (wait) => wait.until))
      run.leaving = true
      return yield* run.stop({ _tag: "Commit", transition: park(run.writer, until, suspendId) })
    }
  }))

  return {
    wait,
    waiting,
    working: (self) => during(work, self),
    unlessHandingOver: Effect.suspend(() => run.isHandingOver() ? waiting({ until: 0 }, Effect.never) : Effect.void)
  }
}
