// A task's events, with each run of progress, messages and data as one group, so that a flood takes one place.
import type { TaskEvent } from "@effect-taskbridge/promise"

/** Later logs append to the same arrays, which makes an event cost no copy. So read only up to the counts. */
export interface Log {
  readonly events: Array<TaskEvent>
  readonly eventCount: number
  /** The index of each group's first event. */
  readonly starts: Array<number>
  readonly groupCount: number
}

export const emptyLog: Log = { events: [], eventCount: 0, starts: [], groupCount: 0 }

/** The step of a durable task that an event belongs to. */
export const stepOf = ({ payload }: TaskEvent): string | undefined => {
  const { step } = Object(payload)
  return typeof step === "string" ? step : undefined
}

const floods = new Set(["TASK_PROGRESS", "TASK_MESSAGE", "TASK_DATA"])

export const withEvent = (log: Log, event: TaskEvent): Log => {
  const { eventCount, groupCount } = log
  const { events, starts } = eventCount === 0 ? { events: [], starts: [] } as Pick<Log, "events" | "starts"> : log
  const last = events[eventCount - 1]
  const continues = last && floods.has(last.type) && floods.has(event.type) && stepOf(last) === stepOf(event)
  events[eventCount] = event
  if (!continues) starts[groupCount] = eventCount
  return { events, eventCount: eventCount + 1, starts, groupCount: continues ? groupCount : groupCount + 1 }
}

/** The indexes of a group's first event and of the one after its last. */
export const boundsOf = (log: Log, group: number): readonly [number, number] =>
  [log.starts[group]!, group + 1 < log.groupCount ? log.starts[group + 1]! : log.eventCount]
