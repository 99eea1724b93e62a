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
import { toError, toFailure } from "./errors.js"
import { publicTarget, redact } from "./network.js"
import { type Handlers, run, runAsStream, runNested } from "./procedures.js"
import { eventsDelivered } from "./reporter.js"
import { authHandlers } from "./retries.js"
import { endSpan, openSpan } from "./span.js"
import type { StoreHandlers } from "./store.js"
import { concatLater, scopedStream } from "./streams.js"
import { openerOf } from "./transports.js"

/** One run of an `observe` stream. */
export interface Observing {
  readonly call: Call
  readonly observation: Core.Observation
  readonly span: Tracer.Span
  /** How to connect on each transport that has been used. */
  readonly openers: Partial<Record<Transport.Name, ReturnType<typeof openerOf>>>
}

const countDelivered = (events: ReadonlyArray<Core.TaskEvent>): void => eventsDelivered.unsafeUpdate(events.length, [])

const reauthorize = ({ call, observation }: Observing): Transport.Request["reauthorize"] =>
  Effect.suspend(() => Effect.map(run(() => observation.credentials.next(), authHandlers(call)), redact))

/**
 * The events of one attempt, until core says that it has ended. Its connections, timers and span live in a scope that
 * closes then. A failure becomes the attempt's ending, for core to judge.
 */
export const attemptEvents = (observing: Observing, attempt: Core.Attempt): Stream.Stream<Core.TaskEvent> => {
  const { call, openers } = observing
  let defect: Cause.Cause<never> | undefined
  const onDefect = (cause: Cause.Cause<never>) => {
    defect = cause
    attempt.end("Paused")
  }

  const runIn = (scope: Scope.Scope, span: Tracer.Span) => {
    const handlers: Handlers<Core.AttemptSteps> & StoreHandlers = {
      ...call.client.storeHandlers,
      connect: (name, request, inbox) => {
        const open = openers[name] ??= openerOf(call, name)
        const target = publicTarget(call, request, span)
        return open({ ...target, reauthorize: reauthorize(observing) }, { inbox, scope, onDefect })
      },
      fork: (timer) => Effect.forkIn(Effect.interruptible(runNested(timer, handlers)), scope)
    }
    const unsubscribe = call.services.gate?.subscribe?.((signal) => signal === "Disconnect" && attempt.end("Paused"))
    const close = (exit: Exit.Exit<unknown, unknown>) => {
      const { ending } = attempt
      unsubscribe?.()
      attempt.end("Paused")
      return endSpan(span, typeof ending === "object" ? Exit.fail(toError(ending)) : exit)
    }
    // A failing store cuts a batch short, so it overrules any ending, even that of the task.
    const onError = (error: TaskBridgeError) => attempt.end(attempt.ending = toFailure(error))
    return Effect.map(
      Scope.addFinalizerExit(scope, close),
      () => runAsStream(attempt.run(), handlers, countDelivered, onError)
    )
  }

  const attributes = { "taskbridge.transport": attempt.transport.name }
  const events = scopedStream((scope) =>
    Effect.flatMap(openSpan("TaskBridge.attempt", attributes, observing.span), (span) => runIn(scope, span)).pipe(
      Effect.uninterruptible
    )
  )
  return concatLater(events, () => defect === undefined ? Stream.empty : Stream.failCause(defect))
}
