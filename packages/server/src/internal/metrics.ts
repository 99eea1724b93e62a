/** Everything that the server counts. docs/operations/monitoring.md lists the names. */
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import * as Metric from "effect/Metric"
import * as MetricKey from "effect/MetricKey"
import * as MetricLabel from "effect/MetricLabel"
import type * as Scope from "effect/Scope"
import { hold } from "./scopes.js"

type Numeric = Metric.Metric<unknown, number, unknown>

const counter = (name: string, description: string): MetricKey.MetricKey.Counter<number> =>
  MetricKey.counter(`taskbridge_server_${name}_total`, { description, incremental: true })

const gauge = (name: string, description: string): MetricKey.MetricKey.Gauge<number> =>
  MetricKey.gauge(`taskbridge_server_${name}`, { description })

/** Gives the metric for the values of its tags, and keeps it. `Metric.tagged` would look it up at each update. */
const byTags = (
  key: MetricKey.MetricKey.Untyped,
  ...names: Array<string>
): (...values: Array<string>) => Numeric => {
  const made = new Map<string, Numeric>()
  return (...values) => {
    const id = values.join("\n")
    if (!made.has(id)) {
      const labels = names.map((name, at) => MetricLabel.make(name, values[at]!))
      made.set(id, Metric.fromMetricKey(MetricKey.taggedWithLabels(key, labels)))
    }
    return made.get(id)!
  }
}

const whileOpen = (metric: Numeric): Effect.Effect<void, never, Scope.Scope> =>
  FiberRef.getWith(FiberRef.currentMetricLabels, (labels) => {
    const change = (by: number) => Effect.sync(() => metric.unsafeModify(by, labels))
    return hold(change(1), () => change(-1))
  })

const starts = byTags(counter("tasks_started", "Tasks accepted"), "type")
export const started = (taskType: string): Effect.Effect<void> => Metric.update(starts(taskType), 1)

const endings = byTags(counter("tasks_ended", "Tasks ended"), "type", "status")
export const ended = (taskType: string, status: string): Effect.Effect<void> =>
  Metric.update(endings(taskType, status), 1)

const events = Metric.fromMetricKey(counter("events", "Events stored"))
export const stored = (count: number): Effect.Effect<void> => Metric.update(events, count)

const refusals = byTags(counter("refusals", "Requests refused"), "code")
export const refused = (code: string): Effect.Effect<void> => Metric.update(refusals(code), 1)

const held = byTags(gauge("tasks_held", "Handlers in this process, suspended ones included"))
export const holding: Effect.Effect<void, never, Scope.Scope> = whileOpen(held())

const connections = byTags(gauge("connections", "Open observer connections"), "transport")
export const connected = (transport: string): Effect.Effect<void, never, Scope.Scope> =>
  whileOpen(connections(transport))
