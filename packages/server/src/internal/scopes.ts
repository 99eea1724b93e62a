import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Scope from "effect/Scope"

/**
 * `Effect.acquireRelease` for a release that needs no service or log annotation. That one compares and restores all of
 * its fiber's state, which came to a tenth of a short task.
 */
export const hold = <A, E>(
  acquire: Effect.Effect<A, E>,
  release: (held: A) => Effect.Effect<unknown>
): Effect.Effect<A, E, Scope.Scope> =>
  Effect.uninterruptible(Effect.contextWithEffect((context: Context.Context<Scope.Scope>) =>
    Effect.flatMap(acquire, (held) =>
      Effect.as(Scope.addFinalizerExit(Context.get(context, Scope.Scope), () => release(held)), held))))
