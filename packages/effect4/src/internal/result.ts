// Follows a task to its end, answers its questions on the way, and gives its result.
import * as Core from "@effect-taskbridge/core"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberHandle from "effect/FiberHandle"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { type TaskBridgeError, TaskCancelledError, TaskFailedError } from "../TaskBridgeError.js"
import type { Client } from "./client.js"
import { submitAction } from "./commands.js"
import { decode } from "./decode.js"
import { causeOf } from "./errors.js"
import { observe } from "./observe.js"
import type { ResultOptions } from "./options.js"

/** How `run` and `result` fail, apart from the failures of your own handlers. */
export type ResultError = TaskBridgeError | TaskFailedError | TaskCancelledError

/** Core says when to ask. It is built on the Stream, so that the handlers run on children of the caller's fiber. */
export const result = <A, E1, R1, E2, R2>(
  client: Client,
  taskId: string,
  { onEvent, onSuspension, schema, ...options }: ResultOptions<A, E1, R1, E2, R2> = {}
): Effect.Effect<A, ResultError | E1 | E2, R1 | R2> =>
  Effect.scopedWith((scope) => Effect.gen(function*() {
    const asking = yield* Scope.provide(FiberHandle.make(), scope)
    const failed = yield* Deferred.make<never, TaskBridgeError | E2>()
    const questions = new Core.Questions()
    let last: Core.TaskEvent | undefined

    const ask = (suspension: Core.Suspension) =>
      Effect.suspend(() => onSuspension?.(suspension) ?? Effect.void).pipe(
        Effect.flatMap((answer): Effect.Effect<unknown, TaskBridgeError> =>
          answer ? submitAction(client, taskId, { ...answer, suspendId: suspension.suspendId }) : Effect.void
        ),
        Effect.catchCause((cause) => Deferred.failCause(failed, cause))
      )

    const follow = Stream.runForEachArray(observe(client, taskId, options), Effect.fnUntraced(function*(events) {
      for (const event of events) {
        last = event
        if (questions.see(event)) yield* FiberHandle.clear(asking)
        if (onEvent !== undefined) yield* onEvent(event)
      }
      const suspension = questions.toAsk()
      if (suspension !== undefined) yield* FiberHandle.run(asking, ask(suspension))
    }))

    yield* Effect.raceFirst(follow, Deferred.await(failed))
    const outcome = yield* Effect.catch(
      Effect.try({ try: () => Core.outcomeOf(last), catch: causeOf }),
      Effect.failCause
    )
    if (outcome._tag === "Failed") return yield* new TaskFailedError(outcome.fields)
    if (outcome._tag === "Cancelled") return yield* new TaskCancelledError(outcome.fields)
    return schema === undefined ? outcome.result as A : yield* decode(schema, outcome.result)
  }))
