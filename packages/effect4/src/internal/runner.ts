// Runs users' Effects for the engine, which knows only plain functions and Promises.
import type { Awaitable } from "@effect-taskbridge/promise/engine"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import type { TaskBridgeError } from "../TaskBridgeError.js"
import { toThrown } from "./errors.js"

/** Gives the signal that interrupts an Effect. It is asked only for one that has to wait. */
type Stop = () => AbortSignal

/** Runs Effects in one context. Each starts at once, and one that need not wait makes no Promise. */
export interface Runner {
  readonly fork: <A, E>(effect: Effect.Effect<A, E>) => Fiber.Fiber<A, E>
  /** Gives the Effect's value, or throws what the engine expects for its failure. */
  readonly run: <A>(effect: () => Effect.Effect<A, TaskBridgeError>, stop?: Stop) => Awaitable<A>
}

const valueOf = <A>(exit: Exit.Exit<A, TaskBridgeError>): A => {
  if (Exit.isFailure(exit)) throw toThrown(exit.cause)
  return exit.value
}

/** Closing `lifetime` interrupts what still runs, and waits for its finalizers. */
export const makeRunner = (context: Context.Context<never>, lifetime: Scope.Scope): Runner => {
  const runFork = Effect.runForkWith(context)
  const fork: Runner["fork"] = (effect) => Fiber.runIn(runFork(effect), lifetime)

  const run = <A>(effect: () => Effect.Effect<A, TaskBridgeError>, stop?: Stop): Awaitable<A> => {
    const fiber = fork(Effect.suspend(effect))
    const exit = fiber.pollUnsafe()
    if (exit !== undefined) return valueOf(exit)
    const signal = stop?.()
    if (signal?.aborted) fiber.interruptUnsafe()
    else signal?.addEventListener("abort", () => fiber.interruptUnsafe())
    return new Promise<Exit.Exit<A, TaskBridgeError>>((resolve) => fiber.addObserver(resolve)).then(valueOf)
  }
  return { fork, run }
}
