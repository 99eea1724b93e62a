// Runs one of core's procedures for a contract. These wait for nothing but a schema, so they need no engine.
import type { Procedure, Signal } from "@effect-taskbridge/core"
import * as Effect from "effect/Effect"
import type { TaskBridgeError } from "../TaskBridgeError.js"
import { causeOf } from "./errors.js"

const proceed = <A>(procedure: Procedure<never, A>): Effect.Effect<A, TaskBridgeError> =>
  Effect.try({ try: () => procedure.next(), catch: causeOf }).pipe(
    Effect.catch(Effect.failCause),
    Effect.flatMap(({ done, value }) => {
      if (done) return Effect.succeed(value)
      const raised = Effect.callback<void>((resume) => (value.args[0] as Signal).listen(() => resume(Effect.void)))
      return Effect.flatMap(raised, () => proceed(procedure))
    })
  )

export const check = <A>(procedure: () => Procedure<never, A>): Effect.Effect<A, TaskBridgeError> =>
  Effect.suspend(() => proceed(procedure()))
