/** Wakes parked tasks at their time. Every node does, and compare-and-set lets one of them win each task. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { BackendError } from "../BackendError.js"
import type { Journal } from "../TaskRegistry.js"
import { sleepUntil } from "./deadlines.js"
import * as realTime from "./realTime.js"
import type { Tasks } from "./tasks.js"

export interface Alarm {
  /** Says that a task on this node was parked until then. */
  readonly expect: (until: number) => void
  readonly run: (journal: Journal, tasks: Tasks) => Effect.Effect<void, never, Scope.Scope>
}

/** How often a node looks for times that others have set. They keep those themselves, unless they go away. */
const lookAround = 5000
const pauseAfterTrouble = 500
const batch = 100

export const makeAlarm = (): Alarm => {
  const earlier = Effect.unsafeMakeLatch()
  let next = Infinity

  const round = (journal: Journal, tasks: Tasks): Effect.Effect<void, BackendError> =>
    Effect.gen(function*() {
      next = Infinity
      earlier.unsafeClose()
      const sleepers = yield* journal.nextToWake(batch)
      const now = yield* Clock.currentTimeMillis
      const due = sleepers.filter(([, until]) => until <= now)
      if (due.length > 0) {
        const wake = (taskId: string) => Effect.orElseSucceed(tasks.wake(taskId), () => false)
        const woken = yield* Effect.forEach(due, ([taskId]) => wake(taskId), { concurrency: 16 })
        return yield* woken.includes(true) ? realTime.nextTurn : realTime.sleep(pauseAfterTrouble)
      }
      next = sleepers[0]?.[1] ?? Infinity
      // Looking around is off the Effect clock, where a test would have to step through every round.
      yield* Effect.raceAll([earlier.await, realTime.sleep(lookAround), ...next < Infinity ? [sleepUntil(next)] : []])
    })

  return {
    expect: (until) => until < next ? earlier.unsafeOpen() : undefined,
    run: (journal, tasks) =>
      round(journal, tasks).pipe(
        Effect.tapDefect((cause) => Effect.logError("Parked tasks could not be woken", cause)),
        Effect.catchAllCause(() => realTime.sleep(pauseAfterTrouble)),
        Effect.forever,
        Effect.interruptible,
        Effect.forkScoped,
        Effect.asVoid
      )
  }
}
