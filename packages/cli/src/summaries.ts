/** Summaries and steps as tables. */
import type { Wire } from "@effect-taskbridge/protocol"
import { table } from "./terminal/table.js"
import { describeProgress, describeSuspension } from "./watch/describe.js"

const toTheSecond = (time: string | undefined): string | undefined => time?.replace(/\.\d+Z$/, "Z")

const describeFailure = (failure: Wire.TaskSummary["failure"]): string | undefined =>
  failure && `${failure.code}: ${failure.message}`

/** The one thing that says most about a task. */
const detailOf = (task: Wire.TaskSummary): string => {
  const { endedAt, failure, lastFailure, progress, suspension, wakesAt } = task
  const text = describeFailure(failure) ??
    (suspension && describeSuspension({ ...suspension, expiresAt: undefined })) ??
    (wakesAt && `Wakes at ${toTheSecond(wakesAt)}${lastFailure ? `, after ${lastFailure.code}` : ""}`) ??
    (progress && endedAt === undefined ? describeProgress(progress) : "")
  return text.replace(/^(.{79}).{2,}$/su, "$1…")
}

export const taskTable = (tasks: ReadonlyArray<Wire.TaskSummary>, withOwners: boolean): string =>
  table([
    ["ID", ...withOwners ? ["OWNER"] : [], "TYPE", "STATUS", "CREATED", "DETAIL"],
    ...tasks.map((task) => {
      const { createdAt, owner, status, taskId, taskType } = task
      return [taskId, ...withOwners ? [owner] : [], taskType, status, toTheSecond(createdAt), detailOf(task)]
    })
  ])

export const summaryTable = (task: Wire.TaskSummary): string => {
  const { metadata = {}, progress, suspension, tags = [] } = task
  const fields = {
    Task: task.taskId,
    Type: task.taskType,
    Owner: task.owner,
    Status: task.status,
    Attempt: task.attempt,
    "Retry of": task.retryOf,
    Tags: tags.join(", "),
    Metadata: Object.keys(metadata).length > 0 ? JSON.stringify(metadata) : undefined,
    Created: task.createdAt,
    Started: task.startedAt,
    Updated: task.updatedAt,
    Wakes: task.wakesAt,
    Ended: task.endedAt,
    Progress: progress && describeProgress(progress),
    Question: suspension && describeSuspension(suspension),
    "Suspend id": suspension?.suspendId,
    Failure: describeFailure(task.failure),
    "Last failure": describeFailure(task.lastFailure),
    "Can retry": task.status !== "FAILED" ? undefined : task.canRetry ? "yes" : "no, its input was not kept"
  }
  return table(Object.entries(fields).filter(([, value]) => value !== undefined && value !== ""))
}

export const stepTable = (steps: ReadonlyArray<Wire.StepSummary>): string =>
  table([
    ["KIND", "NAME", "STATUS", "TRIES", "STARTED", "ENDED", "DETAIL"],
    ...steps.map(({ actionType, detail, endedAt, kind, name, startedAt, status, tries, until }) => {
      const more = actionType ?? detail ?? (until && `until ${toTheSecond(until)}`)
      return [kind, name, status, tries, toTheSecond(startedAt), toTheSecond(endedAt), more]
    })
  ])
