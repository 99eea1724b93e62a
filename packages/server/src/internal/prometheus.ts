/** The server's metrics in Prometheus's text format, version 0.0.4. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Metric from "effect/Metric"
import type { MetricLabel } from "effect/MetricLabel"
import * as MetricState from "effect/MetricState"
import * as Option from "effect/Option"
import type { Principal } from "../Authenticator.js"
import type { TaskRegistry } from "../TaskRegistry.js"
import { notOperator, type Refusal } from "./refusal.js"
import type { Settings } from "./settings.js"

export const contentType = "text/plain; version=0.0.4; charset=utf-8"

export type Scrape = (principal: Principal) => Effect.Effect<string, Refusal>

interface Sample {
  readonly name: string
  readonly help: string
  readonly type: "counter" | "gauge"
  readonly labels?: ReadonlyArray<MetricLabel>
  readonly value: number | bigint
}

const prefix = "taskbridge_server_"

const counted = Effect.map(Metric.snapshot, (pairs) =>
  pairs.flatMap(({ metricKey: { description, name, tags: labels }, metricState: state }): Array<Sample> => {
    if (!name.startsWith(prefix)) return []
    const named = { name, labels, help: Option.getOrElse(description, () => name) }
    if (MetricState.isCounterState(state)) return [{ ...named, type: "counter", value: state.count }]
    return MetricState.isGaugeState(state) ? [{ ...named, type: "gauge", value: state.value }] : []
  }))

/** While the backend is away these two are missing, and the others, which are then needed most, are still served. */
const queued = ({ index }: TaskRegistry["Type"]): Effect.Effect<ReadonlyArray<Sample>> =>
  index === undefined ? Effect.succeed([]) : index.queue.pipe(
    Effect.timeout("5 seconds"),
    Effect.zipWith(Clock.currentTimeMillis, ({ depth, since }, now): ReadonlyArray<Sample> => [
      { name: `${prefix}queue_depth`, help: "Tasks that wait for a worker, on all nodes", type: "gauge", value: depth },
      {
        name: `${prefix}queue_oldest_age_seconds`,
        help: "How long the first of them has waited",
        type: "gauge",
        value: Math.max(0, now - (since ?? now)) / 1000
      }
    ]),
    Effect.orElseSucceed(() => [])
  )

const label = ({ key, value }: MetricLabel): string =>
  `${key.replace(/^\d|\W/g, "_")}="${value.replace(/[\\"]/g, "\\$&").replaceAll("\n", "\\n")}"`

const format = (samples: ReadonlyArray<Sample>): string =>
  samples.toSorted((a, b) => a.name.localeCompare(b.name)).map(({ help, labels = [], name, type, value }, at, all) => {
    const head = all[at - 1]?.name === name ? "" : `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n`
    return `${head}${name}${labels.length === 0 ? "" : `{${labels.map(label).join(",")}}`} ${value}\n`
  }).join("")

export const makeScrape = (registry: TaskRegistry["Type"], settings: Settings): Scrape => ({ operator }) =>
  settings.metrics === "authenticated" || operator === true
    ? Effect.zipWith(counted, queued(registry), (own, shared) => format([...own, ...shared]))
    : notOperator("read the metrics")
