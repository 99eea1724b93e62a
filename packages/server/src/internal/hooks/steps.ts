/**
 * What makes `onEnded` run at least once, as pure steps like those of `transitions.ts`.
 *
 * The commit that ends a task also parks it, and keeps it from expiring. So the alarm of any node that runs its type
 * finds a call that is still owed. A last commit, once the hooks have succeeded, lets the task go.
 */
import type { TaskRecord } from "../../TaskRegistry.js"
import { type Step, type Transition, unchanged } from "../transitions.js"

/** What a node knows of a task type's hooks. One that does not run the type must leave them to one that does. */
export type Knowledge = "some" | "none" | "unknown"

/** How long one call may take. */
export const callMillis = 30_000
/** For how long a node that calls is left alone. */
const turnMillis = callMillis + 5000
/** Longer than any node takes to look around. */
const othersFirst = 15_000
const hour = 3_600_000
const giveUpAfter = 24 * hour

const until = (record: TaskRecord, time: number): TaskRecord => ({ ...record, parked: { until: time } })

/** The pause is as long as the call has been owed, so it doubles. */
const later = (record: TaskRecord, now: number): TaskRecord =>
  until(record, now + Math.min(Math.max(now - (record.endedAt ?? now), 1000), hour))

/** Whether a call that fails now is the last. */
export const isLastTry = ({ endedAt = 0 }: TaskRecord, now: number): boolean => now - endedAt > giveUpAfter

/** Adds the debt to a step that ends a task. */
export const owe = <A>(step: Step<A>, ended: TaskRecord, now: number, hooks: Knowledge): Step<A> =>
  hooks === "none" ? step : {
    ...step,
    next: until({ ...ended, owesHooks: true }, hooks === "some" ? now + turnMillis : now),
    callsHooks: hooks === "some"
  }

export const paid: Transition<void> = (record) =>
  record.owesHooks === undefined
    ? unchanged
    : { answer: undefined, next: { ...record, parked: undefined, owesHooks: undefined } }

/** After a call that failed, unless another node has taken a turn since this revision. */
export const failed = (revision: number): Transition<void> => (record, now) =>
  record.revision === revision ? { answer: undefined, next: later(record, now) } : unchanged

/** What the alarm does with an ended task. Answers whether it has ceased to be due. */
export const takeTurn = (hooks: Knowledge): Transition<boolean> => (record, now) => {
  const overdue = now - (record.parked?.until ?? Infinity)
  if (overdue < 0) return { answer: true }
  if (hooks === "unknown" && overdue < othersFirst) return { answer: false }
  if (hooks === "none" || (hooks === "unknown" && isLastTry(record, now))) return { ...paid(record, now), answer: true }
  return hooks === "some"
    ? { answer: true, next: until(record, now + turnMillis), callsHooks: true }
    : { answer: true, next: later(record, now) }
}
