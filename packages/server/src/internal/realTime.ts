/** Waits on the machine's own timers. Clean-up uses them, because it must end under a test clock too. */
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"

export interface Timers {
  /** Gives the function that calls it off. */
  readonly after: (millis: number, run: () => void) => () => void
  /** Runs once every fiber that can go on without I/O has done so. */
  readonly nextTurn: (run: () => void) => void
}

export const machineTimers: Timers = {
  after: (millis, run) => {
    const timer = setTimeout(run, Math.min(millis, 2 ** 31 - 1))
    return () => clearTimeout(timer)
  },
  nextTurn: (run) => void setImmediate(run)
}

/** Replaced only where a test owns the event loop. */
export const currentTimers: FiberRef.FiberRef<Timers> = FiberRef.unsafeMake(machineTimers)

export const sleep = (millis: number): Effect.Effect<void> =>
  FiberRef.getWith(currentTimers, (timers) =>
    Effect.async((resume) => Effect.sync(timers.after(millis, () => resume(Effect.void)))))

/** Lets the event loop serve sockets, which a fiber's own yield does not. */
export const nextTurn: Effect.Effect<void> = FiberRef.getWith(currentTimers, (timers) =>
  Effect.async((resume) => timers.nextTurn(() => resume(Effect.void))))

/** Whether the effect finished in time. It works inside a finalizer. */
export const waitAtMost = (millis: number) => <E>(self: Effect.Effect<unknown, E>): Effect.Effect<boolean, E> =>
  Effect.raceFirst(Effect.interruptible(Effect.as(self, true)), Effect.interruptible(Effect.as(sleep(millis), false)))
