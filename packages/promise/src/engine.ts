import { type ConnectionState, TaskBridge } from "@effect-taskbridge/client"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import type * as Layer from "effect/Layer"
import * as ManagedRuntime from "effect/ManagedRuntime"
import * as Stream from "effect/Stream"
import type * as Subscribable from "effect/Subscribable"
import type * as Api from "../types/index.js"
import { toPlain } from "./errors.js"

type Bridge = TaskBridge.TaskBridge

/** Runs Effects on one client, as Promises. */
export interface Engine {
  /** Settles once the work has let go of all that it held. A call that any of the signals ends throws its reason. */
  readonly run: <A>(
    work: (bridge: Bridge) => Effect.Effect<A, unknown, Bridge>,
    ...signals: ReadonlyArray<AbortSignal | undefined>
  ) => Promise<A>
  readonly close: () => Promise<void>
}

export const makeEngine = (makeLayer: () => Layer.Layer<Bridge, unknown>): Engine => {
  const running = new Set<Fiber.RuntimeFiber<unknown, unknown>>()
  let runtime: ManagedRuntime.ManagedRuntime<Bridge, unknown> | undefined
  let closing: Promise<void> | undefined
  const closedError = () => new DOMException("The client is closed.", "AbortError")

  const run: Engine["run"] = async (work, ...signals) => {
    const throwIfEnded = () => {
      for (const signal of signals) signal?.throwIfAborted()
      if (closing !== undefined) throw closedError()
    }
    throwIfEnded()
    const used = runtime ??= ManagedRuntime.make(makeLayer())
    let isBuilt = false
    const fiber = used.runFork(Effect.flatMap(TaskBridge.TaskBridge, (bridge) => {
      isBuilt = true
      return work(bridge)
    }))
    const abort = () => fiber.unsafeInterruptAsFork(fiber.id())
    running.add(fiber)
    for (const signal of signals) signal?.addEventListener("abort", abort)
    // The work may have aborted the signal itself before it first waited.
    if (signals.some((signal) => signal?.aborted)) abort()
    const exit = await Effect.runPromise(Fiber.await(fiber))
    running.delete(fiber)
    for (const signal of signals) signal?.removeEventListener("abort", abort)
    if (Exit.isSuccess(exit)) return exit.value
    throwIfEnded()
    // A store that could not be opened is tried again by the next call.
    if (!isBuilt && runtime === used) {
      runtime = undefined
      await used.dispose()
    }
    throw toPlain(Cause.squash(exit.cause))
  }

  const close = async () => {
    await Effect.runPromise(Fiber.interruptAll([...running]))
    await runtime?.dispose()
  }
  return { run, close: () => closing ??= close() }
}

const plainState = (state: ConnectionState): Api.ConnectionState =>
  state._tag === "WaitingToRetry"
    ? { ...state, error: toPlain(state.error) as Api.ClientError }
    : state._tag === "Closed"
    ? { ...state, cause: toPlain(state.cause) as Api.ClientError }
    : state

/** Runs the work of an observation, and tells the listener every state of its link from the first to the last. */
export const reporting = <A, E>(
  work: Effect.Effect<A, E>,
  connection: Subscribable.Subscribable<ConnectionState>,
  listener: ((state: Api.ConnectionState) => void) | undefined
): Effect.Effect<A, E> =>
  listener === undefined ? work : Effect.gen(function*() {
    const listening = yield* Effect.makeLatch()
    const teller = yield* connection.changes.pipe(
      Stream.takeUntil(({ _tag }) => _tag === "Closed"),
      Stream.runForEach((state) =>
        Effect.zipRight(Effect.ignore(Effect.try(() => listener(plainState(state)))), listening.open)
      ),
      Effect.fork
    )
    yield* listening.await
    const lastWord = Effect.flatMap(
      connection.get,
      ({ _tag }) => _tag === "Closed" ? Fiber.await(teller) : Effect.void
    )
    return yield* Effect.ensuring(work, lastWord)
  })
