/**
 * On whose behalf a call is made, so that one client can serve many tenants or accounts.
 * Checkpoints are kept apart by the caller's `id`; tokens and shared sockets by its `attributes` too.
 *
 * @example
 * bridge.observe(taskId).pipe(Stream.provideService(Caller.Caller, { id: "acme" }))
 */
import * as Context from "effect/Context"

/** A tenant or an account. With none provided, the id is the empty string. */
export interface Caller {
  /** Goes into checkpoint keys and diagnostics, so it must be no secret. */
  readonly id: string
  /** Anything else that your `Auth`, `Routes`, `headers`, `query` or `namespace` wants to know. */
  readonly attributes?: Readonly<Record<string, string>> | undefined
}

/** Provide it to an Effect or a Stream. The one nearest to the call wins. */
export const Caller: Context.Service<Caller, Caller> = Context.Service("@effect-taskbridge/effect4/Caller")

/** A value that is the same for all callers, or a function that gives each its own. */
export type PerCaller<A> = A | ((caller: Caller) => A)
