import type { Services } from "@effect-taskbridge/promise/engine"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Tracer from "effect/Tracer"
import type { TaskBridgeError } from "../TaskBridgeError.js"
import type { Call } from "./client.js"
import { toError } from "./errors.js"

/** A span under the observation's for each attempt. */
export const attemptSpans = ({ own }: Call, parent: Tracer.Span): Services["onAttempt"] => (transport) => {
  const ended = Deferred.makeUnsafe<void, TaskBridgeError>()
  const attributes = { "taskbridge.transport": transport }
  own.fork(Effect.useSpan("TaskBridge.attempt", { parent, attributes }, () => Deferred.await(ended)))
  return (ending) => Deferred.doneUnsafe(ended, typeof ending === "object" ? Exit.fail(toError(ending)) : Exit.void)
}

/** The W3C `traceparent`. With tracing turned off, a span has no id to send. */
export const traceHeaders = ({ sampled, spanId, traceId }: Tracer.Span): Record<string, string> =>
  /^[0-9a-f]{32}$/.test(traceId) ? { traceparent: `00-${traceId}-${spanId}-${sampled ? "01" : "00"}` } : {}
