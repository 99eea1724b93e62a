// Runs async code as an Effect, and lets that code run Effects as Promises.
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import { constVoid } from "effect/Function"
import * as Runtime from "effect/Runtime"
import { AsyncLocalStorage } from "node:async_hooks"

/** The async side of one piece of work. */
export interface Crossing {
  readonly signal: AbortSignal
  /** Whether the work has ended by itself. */
  readonly isOver: () => boolean
  /** A defect ends the whole work, whatever it catches. The Promise may be left unawaited. */
  readonly call: <A>(effect: Effect.Effect<A, unknown>) => Promise<A>
}

/** How long stopped work gets for its `finally` blocks. */
const patience = 1500

/** Keeps the app's code from seeing the async context of whichever request Effect happens to run it in. */
export const outsideRequests: <A>(run: () => A) => A = AsyncLocalStorage.snapshot()

/** What was thrown or failed with, as it was. */
export const errorOf = (cause: Cause.Cause<unknown>): unknown => Cause.originalError(Cause.squash(cause))

const settledSoon = (promise: Promise<unknown>): Effect.Effect<void> =>
  Effect.async((resume) => {
    const timer = setTimeout(() => resume(Effect.void), patience)
    void promise.then(() => resume(Effect.sync(() => clearTimeout(timer))))
  })

/** Interrupts at the end the fibers that are left. A `FiberSet` and its scope cost too much for each step. */
const withFork = <A, E>(
  use: (fork: (effect: Effect.Effect<void>) => void) => Effect.Effect<A, E>
): Effect.Effect<A, E> =>
  Effect.flatMap(Effect.runtime<never>(), (runtime) => {
    const fibers = new Set<Fiber.RuntimeFiber<void>>()
    const fork = (effect: Effect.Effect<void>): void => {
      const fiber = Runtime.runFork(runtime, effect)
      fibers.add(fiber)
      fiber.addObserver(() => fibers.delete(fiber))
    }
    const interruptRest = Effect.suspend(() => fibers.size > 0 ? Fiber.interruptAll([...fibers]) : Effect.void)
    return Effect.ensuring(use(fork), interruptRest)
  })

/**
 * An interruption aborts the signal. With `unwind`, calls then reject with its reason. With `freeze` they never settle,
 * so that no `catch` or `finally` can take the parking of a task for an error.
 */
export const cross = (
  onStop: "unwind" | "freeze",
  work: (crossing: Crossing) => unknown
): Effect.Effect<unknown, unknown> =>
  withFork((fork) =>
    Effect.async<unknown, unknown>((resume) => {
      const controller = new AbortController()
      const { signal } = controller
      const pending = new Set<(reason: unknown) => void>()
      let isOver = false

      const stop = (): void => {
        controller.abort(new DOMException("This run of the task has stopped.", "AbortError"))
        if (onStop === "unwind") pending.forEach((reject) => reject(signal.reason))
      }

      const call: Crossing["call"] = (effect) => {
        const promise = new Promise<Effect.Effect.Success<typeof effect>>((resolve, reject) => {
          if (signal.aborted && onStop === "unwind") reject(signal.reason)
          if (signal.aborted || isOver) return
          pending.add(reject)
          fork(Effect.map(Effect.exit(effect), (exit) => {
            if (signal.aborted || Exit.isInterrupted(exit)) return
            if (Exit.isFailure(exit) && Cause.isDie(exit.cause)) {
              resume(exit)
              return stop()
            }
            pending.delete(reject)
            return Exit.isSuccess(exit) ? resolve(exit.value) : reject(errorOf(exit.cause))
          }))
        })
        promise.catch(constVoid)
        return promise
      }

      const ended = outsideRequests(async () => work({ call, isOver: () => isOver, signal }))
        .then(Exit.succeed, Exit.fail)
      void ended.then((exit) => {
        isOver = !signal.aborted
        if (isOver) resume(exit)
      })
      return Effect.suspend(() => {
        stop()
        return onStop === "unwind" ? settledSoon(ended) : Effect.void
      })
    }))
