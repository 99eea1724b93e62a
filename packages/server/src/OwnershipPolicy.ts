/** Who may reach a task. By default only the owner who started it. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { BackendError } from "./BackendError.js"
import type { Access } from "./internal/plain/callers.js"

export type { Access }

/** Decides on each {@link Access}. A refused caller gets the same 404 as for a task that does not exist. */
export class OwnershipPolicy extends Context.Tag("@effect-taskbridge/server/OwnershipPolicy")<OwnershipPolicy, {
  readonly allows: (access: Access) => Effect.Effect<boolean, BackendError>
}>() {}

/**
 * A policy from a plain test.
 *
 * @example
 * OwnershipPolicy.layer(({ operation, principal, task }) =>
 *   principal.owner === task.owner || (principal.owner === "support" && operation === "observe"))
 */
export const layer = (allows: (access: Access) => boolean): Layer.Layer<OwnershipPolicy> =>
  Layer.succeed(OwnershipPolicy, { allows: (access) => Effect.sync(() => allows(access)) })
