/** Keeps a node's work in microtasks. `TestClock` waits for those before it moves, but not for `setImmediate`. */
import * as Effect from "effect/Effect"
import * as Scheduler from "effect/Scheduler"
import { currentTimers, machineTimers } from "../internal/realTime.js"

/** After so many rounds the machine gets a turn, so that a test runner's timeout can end a busy loop. */
const roundsAtOnce = 100_000

export const inMicrotasks = <A, E, R>(self: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.suspend(() => {
    const now: Array<() => void> = []
    const whenIdle: Array<() => void> = []
    let planned = false

    const drain = (): void => {
      for (let round = 0; now.length + whenIdle.length > 0; round++) {
        if (round === roundsAtOnce) return void setImmediate(drain)
        for (const run of now.length > 0 ? now.splice(0) : whenIdle.splice(0, 1)) run()
      }
      planned = false
    }
    const enqueue = (queue: Array<() => void>) => (run: () => void): void => {
      queue.push(run)
      if (!planned) queueMicrotask(drain)
      planned = true
    }

    return self.pipe(
      Effect.withScheduler(Scheduler.make(enqueue(now))),
      Effect.locally(currentTimers, { ...machineTimers, nextTurn: enqueue(whenIdle) })
    )
  })
