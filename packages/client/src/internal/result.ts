import { Decoder, TaskEvent } from "@effect-taskbridge/protocol"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberHandle from "effect/FiberHandle"
import * as Option from "effect/Option"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import {
  DecodeError,
  InputError,
  type TaskBridgeError,
  TaskCancelledError,
  TaskFailedError
} from "../TaskBridgeError.js"
import type { Client } from "./client.js"
import { submitAction } from "./commands.js"
import { observe } from "./observe/observe.js"
import type { ResultOptions } from "./options.js"

/** How `run` and `result` fail, apart from the failures of your own handlers. */
export type ResultError = TaskBridgeError | TaskFailedError | TaskCancelledError

const outcomeOf = <A>(
  taskId: string,
  event: TaskEvent.TaskEvent | undefined,
  schema: Decoder.Decoder<A> | undefined
): Effect.Effect<A, ResultError> => {
  switch (event?._tag) {
    case "TaskCompleted": {
      const result = Option.getOrUndefined(TaskEvent.result(event))
      return schema === undefined ? Effect.succeed(result as A) : Effect.mapError(
        Decoder.decode(schema, result),
        ({ cause, message }) =>
          new DecodeError({ reason: "Result", description: `The result is wrong: ${message}`, cause })
      )
    }
    case "TaskFailed": {
      const { code, message, retryable } = Option.getOrThrow(TaskEvent.failure(event))
      return new TaskFailedError({ taskId, code, description: message, retryable, event })
    }
    case "TaskCancelled":
      return new TaskCancelledError({ taskId, reason: Option.getOrThrow(TaskEvent.cancellation(event)).reason, event })
    default:
      return new InputError({
        reason: "Option",
        description: "The task has ended and lastEventId is its last event. Leave lastEventId out to get the result."
      })
  }
}

export const result = <A, E1, R1, E2, R2>(
  client: Client,
  taskId: string,
  { onEvent, onSuspension, schema, ...options }: ResultOptions<A, E1, R1, E2, R2> = {}
): Effect.Effect<A, ResultError | E1 | E2, R1 | R2> =>
  Effect.scopedWith((scope) => Effect.gen(function*() {
    const answering = yield* Effect.provideService(FiberHandle.make(), Scope.Scope, scope)
    const failed = yield* Deferred.make<never, TaskBridgeError | E2>()
    /** The last event that was no message: only such events open and settle suspensions. */
    let latest: TaskEvent.TaskEvent | undefined

    const answer = (suspension: TaskEvent.Suspension) =>
      Effect.suspend(() => onSuspension?.(suspension) ?? Effect.void).pipe(
        Effect.flatMap((given) =>
          given ? submitAction(client, taskId, { ...given, suspendId: suspension.suspendId }) : Effect.void
        ),
        Effect.catchAllCause((cause) => Deferred.failCause(failed, cause))
      )

    const follow = Stream.runForEachChunk(observe(client, taskId, options), (events) =>
      Effect.gen(function*() {
        const before = latest
        for (const event of events) {
          if (event._tag !== "TaskMessage") {
            if (latest === before && before?._tag === "TaskSuspended") yield* FiberHandle.clear(answering)
            latest = event
          }
          if (onEvent !== undefined) yield* onEvent(event)
        }
        const suspension = latest !== before && latest !== undefined ? TaskEvent.suspension(latest) : Option.none()
        if (Option.isSome(suspension)) yield* FiberHandle.run(answering, answer(suspension.value))
      }))

    yield* Effect.raceFirst(follow, Deferred.await(failed))
    return yield* outcomeOf(taskId, latest, schema)
  }))
