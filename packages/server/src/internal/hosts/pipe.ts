/** A streamed answer for a host that pulls its bytes. */
import * as Effect from "effect/Effect"
import * as ExecutionStrategy from "effect/ExecutionStrategy"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as Option from "effect/Option"
import * as Scope from "effect/Scope"
import { Writable } from "node:stream"

/** Gives the next bytes, or fails at the end. */
export type Pull = Effect.Effect<Uint8Array, Option.Option<never>>

/** A sink that drains as it is pulled. */
const makePipe = (): readonly [Writable, Pull] => {
  const changed = Effect.unsafeMakeLatch()
  let offered: { readonly bytes: Uint8Array, readonly taken: () => void } | undefined
  const sink = new Writable({
    writev: (parts, taken) => {
      offered = { bytes: parts.length === 1 ? parts[0]!.chunk : Buffer.concat(parts.map(({ chunk }) => chunk)), taken }
      changed.unsafeOpen()
    }
  }).on("close", () => changed.unsafeOpen())

  const next: Pull = Effect.suspend(() => {
    if (sink.destroyed) return Effect.fail(Option.none())
    if (offered === undefined) {
      changed.unsafeClose()
      return Effect.zipRight(changed.await, next)
    }
    const { bytes, taken } = offered
    offered = undefined
    taken()
    return Effect.succeed(bytes)
  })
  return [sink, next]
}

/** Opens an answer. Once it is started, what it holds is let go when it is written, whether or not all was pulled. */
export const openPipe = <E, R>(
  open: (sink: Writable) => Effect.Effect<Effect.Effect<void>, E, R>
): Effect.Effect<
  { readonly pull: Pull, readonly start: Effect.Effect<Fiber.RuntimeFiber<void>, never, Scope.Scope> },
  E,
  R | Scope.Scope
> =>
  Effect.gen(function*() {
    const scope = yield* Scope.fork(yield* Effect.scope, ExecutionStrategy.sequential)
    const [sink, pull] = makePipe()
    const start = (yield* Scope.extend(open(sink), scope)).pipe(
      Effect.onExit((exit) => Effect.zipRight(Effect.sync(() => sink.end()), Scope.close(scope, Exit.asVoid(exit)))),
      Effect.interruptible,
      Effect.forkScoped
    )
    return { pull, start }
  })
