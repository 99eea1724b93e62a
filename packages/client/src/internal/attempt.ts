import type * as Core from "@effect-taskbridge/core"
import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type * as Tracer from "effect/Tracer"
import type { TaskBridgeError } from "../TaskBridgeError.js"
import type * as Transport from "../Transport.js"
import type { Call } from "./call.js"
import { toError } from "./errors.js"
import { publicTarget, redact } from "./network.js"
import { type Handlers, run, runAsStream, runNested } from "./procedures.js"
import { eventsDelivered } from "./reporter.js"
import { authHandlers } from "./retries.js"
import { endSpan, openSpan } from "./span.js"
import type { StoreHandlers } from "./store.js"
import { scopedStream } from "./streams.js"
import { openerOf } from "./transports.js"

/**
 * Gives the function that runs one attempt of an observation: its events, until core says that it has ended. Its
 * connections, timers and span live in a scope that closes then.
 */
export const attemptsOf = (
  call: Call,
  observation: Core.Observation,
  parent: Tracer.Span
): (attempt: Core.Attempt) => Stream.Stream<Core.TaskEvent, TaskBridgeError> => {
  const openers: Partial<Record<Transport.Name, ReturnType<typeof openerOf>>> = {}
  const reauthorize = Effect.suspend(() =>
    Effect.map(run(() => observation.credentials.next(), authHandlers(call)), redact)
  )

  return (attempt) => scopedStream((scope) => Effect.gen(function*() {
    let defect: Cause.Cause<never> | undefined
    const onDefect = (cause: Cause.Cause<never>) => {
      defect = cause
      attempt.end("Paused")
    }
    const span = yield* openSpan("TaskBridge.attempt", { "taskbridge.transport": attempt.transport.name }, parent)
    yield* Scope.addFinalizerExit(scope, (exit) => {
      const { ending } = attempt
      attempt.end("Paused")
      return endSpan(span, typeof ending === "object" ? Exit.fail(toError(ending)) : exit)
    })

    const handlers: Handlers<Core.AttemptSteps> & StoreHandlers = {
      ...call.client.storeHandlers,
      connect: (name, request, inbox) => {
        const open = openers[name] ??= openerOf(call, name)
        return open({ ...publicTarget(call, request, span), reauthorize }, { inbox, scope, onDefect })
      },
      fork: (timer) => Effect.forkIn(Effect.interruptible(runNested(timer, handlers)), scope)
    }
    return Stream.concat(
      runAsStream(attempt.run(), handlers, (events: ReadonlyArray<Core.TaskEvent>) =>
        eventsDelivered.unsafeUpdate(events.length, [])),
      Stream.suspend(() => defect === undefined ? Stream.empty : Stream.failCause(defect))
    )
  }))
}
