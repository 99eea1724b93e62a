import type { SummaryStatus, TaskSummary } from "@effect-taskbridge/promise"
import type { ReactNode } from "react"

export const statusNames: Readonly<Record<SummaryStatus, string>> = {
  ACCEPTED: "Queued",
  RUNNING: "Running",
  SUSPENDED: "Waiting",
  COMPLETED: "Completed",
  FAILED: "Failed",
  CANCELLED: "Cancelled"
}

export const statusOf = (text: string | undefined): SummaryStatus | undefined =>
  Object.keys(statusNames).find((status) => status === text) as SummaryStatus | undefined

export const hasEnded = ({ status }: TaskSummary): boolean => /^(COMPLETED|FAILED|CANCELLED)$/.test(status)

export const Status = ({ status }: { status: SummaryStatus }): ReactNode => (
  <span className="status" data-tone={status}>{statusNames[status] ?? status}</span>
)

export const ProgressBar = ({ percent }: { percent: number }): ReactNode => (
  <span className="progress">
    <progress max={100} value={percent} aria-label="Progress" />
    <span>{`${Math.floor(percent)}%`}</span>
  </span>
)
