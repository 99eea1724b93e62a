// Bridges from Promise code that end at once when they are interrupted.
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"

/** Gives each run of the stream a signal, which aborts when that run ends. */
export const withSignal = <A, E, R>(make: (signal: AbortSignal) => Stream.Stream<A, E, R>): Stream.Stream<A, E, R> =>
  Stream.suspend(() => {
    const controller = new AbortController()
    return Stream.ensuring(Stream.suspend(() => make(controller.signal)), Effect.sync(() => controller.abort()))
  })

/** `Stream.fromAsyncIterable` awaits `return()`, which a generator that is stuck in an `await` never answers. */
export const iterate = <A, E>(iterable: AsyncIterable<A>, onError: (error: unknown) => E): Stream.Stream<A, E> =>
  Stream.suspend(() => {
    const iterator = iterable[Symbol.asyncIterator]()
    const next = Effect.flatMap(
      Effect.tryPromise({ try: () => iterator.next(), catch: (error) => Option.some(onError(error)) }),
      (step) => step.done ? Effect.fail(Option.none<E>()) : Effect.succeed(step.value)
    )
    const close = async () => iterator.return?.()
    return Stream.ensuring(Stream.repeatEffectOption(next), Effect.sync(() => void close().catch(constVoid)))
  })
