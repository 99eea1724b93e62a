/** One line of the results. */
export interface Row {
  readonly work: string
  readonly ours: string
  /** What ours is compared with, and its figure. */
  readonly other?: string
  readonly result?: Result
}

/** The figure that is judged, and its target if it has one. */
export interface Result {
  readonly figure: string
  readonly target?: string
  readonly met?: boolean
}

export type Unit = (value: number) => string

const unit = (suffix: string, digits: number, divisor = 1): Unit => (value) =>
  (value / divisor).toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits }) + suffix

export const KB = 1000
export const MB = 1000 * KB

export const whole: Unit = unit("", 0)
export const times: Unit = unit("×", 2)
export const percent: Unit = unit(" %", 1, 0.01)
const perSecond: Unit = (value) => value < 5000 ? unit("/s", 0)(value) : unit("k/s", 1, 1000)(value)
export const kilobytes: Unit = unit(" KB", 1, KB)
export const megabytes: Unit = unit(" MB", 2, MB)
/** These three take milliseconds. */
export const seconds: Unit = unit(" s", 3, 1000)
export const millis: Unit = unit(" ms", 3)
export const micros: Unit = unit(" µs", 1, 0.001)

const judged =
  (sign: string, holds: (value: number, limit: number) => boolean) =>
  (value: number, limit: number, show: Unit): Result => ({
    figure: show(value),
    target: `${sign} ${show(limit).replace(/\.0+(?!\d)|(?<=\.\d*[1-9])0+(?!\d)/, "")}`,
    met: holds(value, limit)
  })

const atLeast = judged("≥", (value, limit) => value >= limit)
export const atMost = judged("≤", (value, limit) => value <= limit)

/** The nearest-rank quantile. */
export const quantile = (values: ReadonlyArray<number>, share: number): number =>
  values.toSorted((a, b) => a - b)[Math.ceil(share * values.length) - 1] ?? NaN

export const median = (values: ReadonlyArray<number>): number => quantile(values, 0.5)

export const medianOf = <Key extends string>(runs: ReadonlyArray<Record<NoInfer<Key>, number>>, key: Key): number =>
  median(runs.map((run) => run[key]))

type Rates = ReadonlyArray<{ readonly rate: number }>

/** A median rate, and half the distance between the slowest and the fastest run. */
const rate = (runs: Rates): string => {
  const rates = runs.map((run) => run.rate)
  return `${perSecond(median(rates))} ±${whole(50 * (Math.max(...rates) - Math.min(...rates)) / median(rates))} %`
}

/** Our events a second against another's. Without `least`, the ratio is only reported. */
export const rateRow = (work: string, ours: Rates, name: string, other: Rates, least?: number): Row => {
  const ratio = medianOf(ours, "rate") / medianOf(other, "rate")
  return {
    work,
    ours: rate(ours),
    other: `${name}: ${rate(other)}`,
    result: least === undefined ? { figure: times(ratio) } : atLeast(ratio, least, times)
  }
}
