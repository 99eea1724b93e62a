// The byte server keeps no tasks: an id says what its task does.

/**
 * - `burst`: all messages at once, then the completion.
 * - `paced`: one message every 2 ms, stamped with the time.
 * - `cuts`: one event on each connection, which then breaks.
 * - `idle`: one message, then only heartbeats. Its number tells it from other idle tasks.
 */
export type Kind = "burst" | "paced" | "cuts" | "idle"

export interface Task {
  readonly id: string
  readonly kind: Kind
  /** How many messages come before the completion. */
  readonly count: number
  /** The messages are custom events, with the name `row`. */
  readonly custom: boolean
}

/** The number is padded, so that events are the same size in a short task and a long one. */
export const task = (kind: Kind, count: number, custom = false): Task => ({
  id: `${kind}-${String(count).padStart(8, "0")}${custom ? "-custom" : ""}`,
  kind,
  count,
  custom
})

export const parseTask = (id: string): Task => {
  const [kind, count, custom] = id.split("-")
  return task(kind as Kind, Number(count), custom !== undefined)
}

/** Between two heartbeats on an idle link, in milliseconds. */
export const heartbeatInterval = 5000

const epoch = 1_777_896_025_000

/** Ids as Redis Streams gives them, ten to a millisecond. */
export const eventId = (number: number): string => `${epoch + Math.floor(number / 10)}-${number % 10}`

/** The number of the event with this id, or 0 for none. */
export const eventNumber = (id: string | null | undefined): number => {
  if (!id) return 0
  const [time, sequence] = id.split("-")
  return (Number(time) - epoch) * 10 + Number(sequence)
}

/** The JSON of a task's event, counted from 1. A message is 170 bytes, plus `extra` fields of its payload. */
export const eventJson = ({ count, custom, id, kind }: Task, number: number, extra = ""): string => {
  const [type, payload] = number > count && kind !== "idle"
    ? ["TASK_COMPLETED", `"result":{}`]
    : custom
    ? ["TASK_DATA", `"name":"row","data":{"n":${number},"text":"lorem ipsum"}`]
    : ["TASK_MESSAGE", `"message":"${`${number} `.padEnd(26, "lorem ipsum ")}"${extra}`]
  const createdAt = `2026-05-04T12:00:25.${String(number % 1e6).padStart(6, "0")}Z`
  return `{"type":"${type}","taskId":"${id}","eventId":"${eventId(number)}","createdAt":"${createdAt}",` +
    `"payload":{${payload}}}`
}
