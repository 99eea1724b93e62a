/** Reads through a task's log for the server's own use, which waits for a backend that is away. */
import * as Effect from "effect/Effect"
import type { EventLog } from "../EventLog.js"
import { persist } from "./tasks.js"

const bounds = { events: 2000, bytes: 1024 * 1024 }

/** The page after a position. `next` is the position of the following page, if there is one. */
export const pageAfter = (
  log: EventLog["Type"],
  taskId: string,
  after: number
): Effect.Effect<{ readonly events: ReadonlyArray<string>, readonly next: number | undefined }> =>
  Effect.map(persist(log.read(taskId, after, bounds)), (page) => {
    const { events = [], last = 0 } = page ?? {}
    const next = after + events.length
    return { events, next: events.length > 0 && next < last ? next : undefined }
  })
