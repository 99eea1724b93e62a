/** Everything that the server counts. docs/operations/monitoring.md lists the names. */
import * as Fiber from "effect/Fiber"
import * as FiberRef from "effect/FiberRef"
import * as Metric from "effect/Metric"
import * as MetricKey from "effect/MetricKey"
import * as MetricLabel from "effect/MetricLabel"
import * as Option from "effect/Option"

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

/** Those of `Effect.tagMetrics` around the running fiber. An update as an Effect would cost four times as much. */
const currentLabels = (): ReadonlyArray<MetricLabel.MetricLabel> =>
  Option.getOrUndefined(Fiber.getCurrentFiber())?.getFiberRef(FiberRef.currentMetricLabels) ?? []

const count = (metric: Numeric, by = 1): void => metric.unsafeUpdate(by, currentLabels())

/** Gives the function that lowers it again. */
const raise = (metric: Numeric): () => void => {
  const labels = currentLabels()
  metric.unsafeModify(1, labels)
  return () => metric.unsafeModify(-1, labels)
}

const starts = byTags(counter("tasks_started", "Tasks accepted"), "type")
export const started = (taskType: string): void => count(starts(taskType))

const endings = byTags(counter("tasks_ended", "Tasks ended"), "type", "status")
export const ended = (taskType: string, status: string): void => count(endings(taskType, status))

const events = byTags(counter("events", "Events stored"))
export const stored = (amount: number): void => count(events(), amount)

const refusals = byTags(counter("refusals", "Requests refused"), "code")
export const refused = (code: string): void => count(refusals(code))

const held = byTags(gauge("tasks_held", "Handlers in this process, suspended ones included"))
export const holding = (): () => void => raise(held())

const connections = byTags(gauge("connections", "Open observer connections"), "transport")
export const connected = (transport: string): () => void => raise(connections(transport))
