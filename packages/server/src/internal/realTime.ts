/** Waits on the machine's own timers. Clean-up uses them, because it must end under a test clock too. */
import * as Effect from "effect/Effect"

export const sleep = (millis: number): Effect.Effect<void> =>
  Effect.async((resume) => {
    const timer = setTimeout(() => resume(Effect.void), Math.min(millis, 2 ** 31 - 1))
    return Effect.sync(() => clearTimeout(timer))
  })

/** Lets the event loop serve sockets, which a fiber's own yield does not. */
export const nextTurn: Effect.Effect<void> = Effect.async((resume) => void setImmediate(() => resume(Effect.void)))

/** Whether the effect finished in time. It works inside a finalizer. */
export const waitAtMost = (millis: number) => <E>(self: Effect.Effect<unknown, E>): Effect.Effect<boolean, E> =>
  Effect.raceFirst(Effect.interruptible(Effect.as(self, true)), Effect.interruptible(Effect.as(sleep(millis), false)))
