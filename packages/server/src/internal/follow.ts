/** The read path of every transport: follow a task from a cursor, one batch of ready JSON text at a time. */
import * as Effect from "effect/Effect"
import * as RcMap from "effect/RcMap"
import type * as Scope from "effect/Scope"
import type { Principal } from "../Authenticator.js"
import type { BackendError } from "../BackendError.js"
import type { EventLog } from "../EventLog.js"
import { type Batch, type FollowOptions, makeFeed, type Read } from "./feed.js"
import { invalid, type Refusal } from "./refusal.js"
import type { Tasks } from "./tasks.js"

/**
 * Checks access and the cursor, and gives an Effect that pulls the next batch. The first pull answers at once,
 * with no events if there are none yet. Later pulls wait, and can be interrupted without loss. Nothing is read
 * ahead, so an observer that does not pull costs nothing.
 */
export type Follow = (
  principal: Principal,
  taskId: string,
  cursor: string | null | undefined,
  options?: FollowOptions
) => Effect.Effect<Read, Refusal | BackendError, Scope.Scope>

export const makeFollow = (log: EventLog["Type"], tasks: Tasks): Effect.Effect<Follow, never, Scope.Scope> =>
  Effect.map(RcMap.make({ lookup: (taskId: string) => makeFeed(log, taskId) }), (feeds): Follow =>
    (principal, taskId, cursor, options) =>
      Effect.gen(function*() {
        yield* tasks.authorize(principal, "observe", taskId)
        const digits = /^(\d{1,15})(?:-0)?$/.exec(cursor || "0")?.[1]
        if (digits === undefined) return yield* invalid("The cursor is not an event id of this server.")
        const feed = yield* RcMap.get(feeds, taskId)
        return yield* feed.join(Number(digits), options ?? {})
      }))

/** Makes an encoder run once for a batch, however many observers send it. */
export const encodeOnce = (encode: (batch: Batch) => Buffer): (batch: Batch) => Buffer => {
  const encoded = new WeakMap<Batch, Buffer>()
  return (batch) => {
    let bytes = encoded.get(batch)
    if (bytes === undefined) encoded.set(batch, bytes = encode(batch))
    return bytes
  }
}
