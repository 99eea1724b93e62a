// Runs async code as an Effect, and lets that code run Effects as Promises.
import { Task } from "@effect-taskbridge/server"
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
  /** Work that ends and has not awaited this fails, unless this has succeeded. A defect ends the work at once. */
  readonly call: <A>(what: string, effect: Effect.Effect<A, unknown>) => Promise<A>
  /** For events. It need not be awaited, and never rejects: in a callback, that would end the app's process. */
  readonly send: (effect: Effect.Effect<void, unknown>) => Promise<void>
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

/** Knows whether anything waits for it. `await` calls `then` on all but a plain Promise. */
class Awaitable<A> extends Promise<A> {
  static override readonly [Symbol.species] = Promise
  onAwait: () => void = constVoid
  override then<B = A, C = never>(
    onValue?: ((value: A) => B | PromiseLike<B>) | null,
    onError?: ((error: unknown) => C | PromiseLike<C>) | null
  ): Promise<B | C> {
    this.onAwait()
    return super.then(onValue, onError)
  }
}

const notAwaited = (what: string): unknown =>
  new Task.TaskFailure({ code: "NOT_AWAITED", message: `The handler ended, and had not awaited ${what}.` })

/** Keeps a loop that ignores its signal from taking the event loop. */
const dropped = (): Promise<void> => new Promise((resolve) => setTimeout(resolve, 5))

/**
 * An interruption aborts the signal. With `unwind`, calls then reject with its reason, and events are dropped. With
 * `freeze` neither settles, so that no `catch` or `finally` can take the parking of a task for an error.
 */
export const cross = (
  onStop: "unwind" | "freeze",
  work: (crossing: Crossing) => unknown
): Effect.Effect<unknown, unknown> =>
  withFork((fork) =>
    Effect.async<unknown, unknown>((resume) => {
      const controller = new AbortController()
      const { signal } = controller
      const unwinders = new Set<() => void>()
      /** How the work fails for each call that nothing has awaited. */
      const forgotten = new Map<object, () => unknown>()
      let isOver = false

      const stop = (): void => {
        controller.abort(new DOMException("This run of the task has stopped.", "AbortError"))
        if (onStop === "unwind") unwinders.forEach((unwind) => unwind())
      }

      const begin = <A>(
        effect: Effect.Effect<A, unknown>,
        settle: (exit: Exit.Exit<A, unknown>) => void,
        unwind: () => void
      ): void => {
        if (isOver || signal.aborted) return isOver || onStop === "unwind" ? unwind() : undefined
        unwinders.add(unwind)
        fork(Effect.map(Effect.exit(effect), (exit) => {
          if (signal.aborted || Exit.isInterrupted(exit)) return
          if (Exit.isFailure(exit) && Cause.isDie(exit.cause)) {
            resume(exit)
            return stop()
          }
          unwinders.delete(unwind)
          settle(exit)
        }))
      }

      const send: Crossing["send"] = (effect) =>
        new Promise((resolve) => begin(effect, () => resolve(), () => resolve(dropped())))

      const call = <A>(what: string, effect: Effect.Effect<A, unknown>): Promise<A> => {
        const key = {}
        forgotten.set(key, () => notAwaited(what))
        const promise = new Awaitable<A>((resolve, reject) =>
          begin(effect, (exit) => {
            if (Exit.isSuccess(exit)) forgotten.delete(key)
            else if (forgotten.has(key)) forgotten.set(key, () => errorOf(exit.cause))
            return Exit.isSuccess(exit) ? resolve(exit.value) : reject(errorOf(exit.cause))
          }, () => signal.aborted ? reject(signal.reason) : undefined))
        promise.catch(constVoid)
        promise.onAwait = () => forgotten.delete(key)
        return promise
      }

      const ended = outsideRequests(async () => work({ call, isOver: () => isOver, send, signal }))
        .then(Exit.succeed, Exit.fail)
      void ended.then((exit) => {
        isOver = !signal.aborted
        const [mistake] = forgotten.values()
        if (isOver) resume(mistake !== undefined && Exit.isSuccess(exit) ? Effect.fail(mistake()) : exit)
      })
      return Effect.suspend(() => {
        stop()
        return onStop === "unwind" ? settledSoon(ended) : Effect.void
      })
    }))
