/** Cheaper forms of Effect's own, for what each task or request does. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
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

/**
 * `Effect.scoped` and `Effect.provide` for the rest of a fiber. Those put the fiber's services back afterwards, which
 * is most of their cost. So this fiber must not be joined.
 */
export const inOwnScope = <A, E, R, Given = never>(
  self: Effect.Effect<A, E, R>,
  services = Context.empty() as Context.Context<Given>
): Effect.Effect<A, E, Exclude<R, Scope.Scope | Given>> =>
  Effect.flatMap(Scope.make(), (scope) => {
    const added = Context.add(services, Scope.Scope, scope)
    return Effect.flatMap(FiberRef.update(FiberRef.currentContext, Context.merge(added)), () =>
      Effect.onExit(self as Effect.Effect<A, E>, (exit) => Scope.close(scope, exit)))
  })
