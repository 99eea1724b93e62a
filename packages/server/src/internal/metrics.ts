/** Everything that the server counts. docs/server.md lists the names. */
import * as Effect from "effect/Effect"
import * as Metric from "effect/Metric"
import type * as Scope from "effect/Scope"

const counter = (name: string, description: string): Metric.Metric.Counter<number> =>
  Metric.counter(`taskbridge_server_${name}_total`, { description, incremental: true })

const gauge = (name: string, description: string): Metric.Metric.Gauge<number> =>
  Metric.gauge(`taskbridge_server_${name}`, { description })

const whileOpen = (metric: Metric.Metric.Gauge<number>): Effect.Effect<void, never, Scope.Scope> =>
  Effect.acquireRelease(Metric.modify(metric, 1), () => Metric.modify(metric, -1))

export const started = (taskType: string): Effect.Effect<void> =>
  Metric.increment(Metric.tagged(counter("tasks_started", "Tasks accepted"), "type", taskType))

const endings = counter("tasks_ended", "Tasks ended")
export const ended = (taskType: string, status: string): Effect.Effect<void> =>
  Metric.increment(Metric.tagged(Metric.tagged(endings, "type", taskType), "status", status))

const events = counter("events", "Events stored")
export const stored = (count: number): Effect.Effect<void> => Metric.incrementBy(events, count)

export const refused = (code: string): Effect.Effect<void> =>
  Metric.increment(Metric.tagged(counter("refusals", "Requests refused"), "code", code))

export const holding = whileOpen(gauge("tasks_held", "Handlers in this process, suspended ones included"))

export const connected = (transport: string): Effect.Effect<void, never, Scope.Scope> =>
  whileOpen(Metric.tagged(gauge("connections", "Open observer connections"), "transport", transport))
