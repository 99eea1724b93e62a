import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import * as LogLevel from "effect/LogLevel"
import * as Metric from "effect/Metric"
import type { Diagnostics, Notice } from "../Diagnostics.js"

type Without<A, K extends PropertyKey> = A extends unknown ? Omit<A, K> : never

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

/** Annotating a log costs more than all else in a report, so it is done only for a line that will be written. */
const logOf = (notice: Notice): Effect.Effect<void> => {
  const level = notice._tag === "CheckpointDamaged" ? LogLevel.Warning : LogLevel.Debug
  return FiberRef.getWith(FiberRef.currentMinimumLogLevel, (least) => {
    if (LogLevel.lessThan(level, least)) return Effect.void
    const { _tag, ...fields } = notice
    return Effect.annotateLogs(
      Effect.logWithLevel(level, `TaskBridge: ${_tag}`),
      "error" in fields ? { ...fields, error: fields.error.message } : fields
    )
  })
}

/** Sends one call's notices to the listeners, the metrics and the debug log. */
export class Reporter {
  readonly wantsRawFrames: boolean

  constructor(
    private readonly provided: ReadonlyArray<Diagnostics>,
    private readonly subscribed: ReadonlySet<Diagnostics>,
    private readonly taskId: string | undefined,
    private readonly caller: string
  ) {
    this.wantsRawFrames = provided.some((listener) => listener.rawFrames)
  }

  report(content: Without<Notice, "taskId" | "caller">): Effect.Effect<void> {
    return Effect.suspend(() => {
      const notice: Notice = { ...content, taskId: this.taskId, caller: this.caller }
      for (const listener of [...this.provided, ...this.subscribed]) {
        try {
          if (notice._tag !== "RawFrame" || listener.rawFrames) listener.report(notice)
        } catch {
          // A listener must never harm the stream.
        }
      }
      if (notice._tag === "RawFrame") return Effect.void
      const log = logOf(notice)
      const metric = counters[notice._tag]
      if (metric === undefined) return log
      const labelled = "transport" in notice ? Metric.tagged(metric, "transport", notice.transport) : metric
      return Effect.zipRight(Metric.update(labelled, "count" in notice ? notice.count : 1), log)
    })
  }
}
