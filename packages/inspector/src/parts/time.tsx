import type { TaskSummary } from "@effect-taskbridge/promise"
import { type ReactNode, useEffect, useState } from "react"

/** The time, and a render each second while `ticking`. */
export const useNow = (ticking = true): number => {
  const [, tick] = useState(0)
  useEffect(() => {
    if (!ticking) return
    const timer = setInterval(() => tick(Date.now()), 1000)
    return () => clearInterval(timer)
  }, [ticking])
  return Date.now()
}

const units = [["d", 86_400], ["h", 3600], ["min", 60], ["s", 1]] as const

/** In whole seconds, and at most `parts` units. */
const inUnits = (millis: number, parts: number): string => {
  const seconds = Math.floor(millis / 1000)
  const amounts = units.map(([, size], index) => Math.floor(seconds % (units[index - 1]?.[1] ?? Infinity) / size))
  const first = amounts.findIndex((amount) => amount > 0)
  return units.flatMap(([unit], index) =>
    index < first + parts && amounts[index]! > 0 ? `${amounts[index]} ${unit}` : []).join(" ")
}

/** The browser's clock can be behind the server's, so less than nothing counts as nothing. */
export const duration = (millis: number): string =>
  millis < 1000
    ? `${Math.max(0, Math.round(millis))} ms`
    : millis < 10_000 ? `${(millis / 1000).toFixed(1)} s` : inUnits(millis, 2)

/** From a task's creation to its end, or to now. */
export const durationOf = ({ createdAt, endedAt }: TaskSummary, now: number): string =>
  duration((endedAt ? Date.parse(endedAt) : now) - Date.parse(createdAt))

/** To the nearest of its largest unit, so that a wait of two days does not read as one a second later. */
const rounded = (millis: number): number => {
  const [, size = 1] = units.find(([, seconds]) => millis >= seconds * 1000) ?? []
  return Math.round(millis / (size * 1000)) * size * 1000
}

export const relative = (time: string, now: number): string => {
  const ahead = Date.parse(time) - now
  if (Math.abs(ahead) < 1000) return "just now"
  return ahead > 0 ? `in ${inUnits(rounded(ahead), 1)}` : `${inUnits(-ahead, 1)} ago`
}

const clock = { hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" } as const
const formats = {
  date: new Intl.DateTimeFormat("en", { month: "short", day: "numeric", ...clock }),
  exact: new Intl.DateTimeFormat("en", { ...clock, fractionalSecondDigits: 3 })
}

/** In the browser's time zone. The server's own text shows on hover. */
export const Time = ({ as = "date", of }: { of: string, as?: keyof typeof formats }): ReactNode => (
  <time dateTime={of} title={of}>{Number.isNaN(Date.parse(of)) ? of : formats[as].format(Date.parse(of))}</time>
)
