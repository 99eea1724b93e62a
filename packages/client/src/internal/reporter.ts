// Sends one call's notices to the listeners, the metrics and the debug log.
import type * as Core from "@effect-taskbridge/core"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as FiberRef from "effect/FiberRef"
import * as LogLevel from "effect/LogLevel"
import * as Metric from "effect/Metric"
import * as MetricLabel from "effect/MetricLabel"
import * as Runtime from "effect/Runtime"
import type { Notice } from "../Diagnostics.js"
import type { Client } from "./client.js"
import { toError } from "./errors.js"
import type { Services } from "./services.js"

const counter = (name: string, description: string) =>
  Metric.counter(`taskbridge_${name}_total`, { description, incremental: true })

export const eventsDelivered: Metric.Metric.Counter<number> = counter("events", "Events handed to consumers")

const counters: Partial<Record<Notice["_tag"], Metric.Metric.Counter<number>>> = {
  Connecting: counter("attempts", "Connection attempts"),
  AttemptFailed: counter("failures", "Failed connection attempts and command tries"),
  FellBack: counter("fallbacks", "Moves to the next transport"),
  RetryScheduled: counter("retries", "Delayed retries"),
  DuplicateDropped: counter("duplicates", "Repeated events that were dropped"),
  MalformedFrame: counter("malformed_frames", "Frames that were no event of the task")
}

/** The fiber that made the call. Its loggers and metric labels apply, whichever callback reports. */
type Origin = Fiber.RuntimeFiber<unknown, unknown>

const count = (origin: Origin, notice: Notice): void =>
  counters[notice._tag]?.unsafeUpdate("count" in notice ? notice.count : 1, [
    ...origin.getFiberRef(FiberRef.currentMetricLabels),
    ..."transport" in notice ? [MetricLabel.make("transport", notice.transport)] : []
  ])

/** Annotating a log costs more than all else in a report, so it is done only for a line that will be written. */
const log = (origin: Origin, { _tag, ...fields }: Notice): void => {
  const level = _tag === "CheckpointDamaged" ? LogLevel.Warning : LogLevel.Debug
  if (LogLevel.lessThan(level, origin.getFiberRef(FiberRef.currentMinimumLogLevel))) return
  const annotations = "error" in fields ? { ...fields, error: fields.error.message } : fields
  const runtime = Runtime.make({ ...Runtime.defaultRuntime, fiberRefs: origin.getFiberRefs() })
  Runtime.runFork(runtime)(Effect.annotateLogs(Effect.logWithLevel(level, `TaskBridge: ${_tag}`), annotations))
}

export const makeReporter = (
  client: Client,
  { caller, diagnostics }: Services,
  origin: Origin,
  taskId: string | undefined
): Core.Call["report"] =>
(reported) => {
  const notice = {
    ...reported,
    ..."error" in reported && { error: toError(reported.error) },
    ..."delay" in reported && { delay: Duration.millis(reported.delay) },
    taskId,
    caller: caller.id
  } as Notice
  for (const listener of diagnostics) {
    try {
      if (notice._tag !== "RawFrame" || listener.rawFrames) listener.report(notice)
    } catch {
      // A listener must never harm the stream.
    }
  }
  if (notice._tag === "RawFrame") return
  for (const listener of client.listeners) listener(notice)
  count(origin, notice)
  log(origin, notice)
}
