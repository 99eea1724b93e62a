// Sends one call's notices to the listeners, the metrics and the debug log.
import type * as Core from "@effect-taskbridge/core"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as LogLevel from "effect/LogLevel"
import * as Metric from "effect/Metric"
import * as References from "effect/References"
import type { Diagnostics, Notice } from "../Diagnostics.js"
import type { Call } from "./client.js"
import { toError } from "./errors.js"

const counter = (name: string, description: string) =>
  Metric.counter(`taskbridge_${name}_total`, { description, incremental: true })

export const eventsDelivered: Metric.Counter<number> = counter("events", "Events handed to consumers")

const counters: Partial<Record<Notice["_tag"], Metric.Counter<number>>> = {
  Connecting: counter("attempts", "Connection attempts"),
  AttemptFailed: counter("failures", "Failed connection attempts and command tries"),
  FellBack: counter("fallbacks", "Moves to the next transport"),
  RetryScheduled: counter("retries", "Delayed retries"),
  DuplicateDropped: counter("duplicates", "Repeated events that were dropped"),
  MalformedFrame: counter("malformed_frames", "Frames that were no event of the task")
}

const count = ({ context }: Call, notice: Notice): void => {
  const metric = counters[notice._tag]
  if (metric === undefined) return
  const labelled = "transport" in notice ? Metric.withAttributes(metric, { transport: notice.transport }) : metric
  labelled.updateUnsafe("count" in notice ? notice.count : 1, context)
}

const log = ({ context, lasting }: Call, { _tag, ...fields }: Notice): void => {
  const level = _tag === "CheckpointDamaged" ? "Warn" : "Debug"
  if (LogLevel.isLessThan(level, Context.get(context, References.MinimumLogLevel))) return
  const annotations = "error" in fields ? { ...fields, error: fields.error.message } : fields
  lasting.fork(Effect.annotateLogs(Effect.logWithLevel(level)(`TaskBridge: ${_tag}`), annotations))
}

export const makeReporter = (call: Call, listeners: ReadonlyArray<Diagnostics>): Core.Call["report"] => (reported) => {
  const notice = {
    ...reported,
    ..."error" in reported && { error: toError(reported.error) },
    ..."delay" in reported && { delay: Duration.millis(reported.delay) },
    taskId: call.taskId,
    caller: call.caller.id
  } as Notice
  for (const listener of listeners) {
    try {
      if (notice._tag !== "RawFrame" || listener.rawFrames) listener.report(notice)
    } catch {
      // A listener must never harm the stream.
    }
  }
  if (notice._tag === "RawFrame") return
  for (const listener of call.client.listeners) listener(notice)
  count(call, notice)
  log(call, notice)
}
