/** The client's notices, as lines for the side panel. */
import { Atom } from "@effect-atom/atom-react"
import { Diagnostics, type Transport } from "@effect-taskbridge/client"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"

export const transportNames: Record<Transport.Name, string> = {
  mux: "mux",
  ws: "WebSocket",
  sse: "SSE",
  poll: "Polling"
}

interface Line {
  readonly tone: "good" | "warn" | "bad"
  readonly title: string
  readonly detail: string | undefined
}

export interface Entry extends Line {
  readonly id: number
  readonly at: number
  /** The tasks that met the same thing at about the same time. */
  readonly taskIds: ReadonlyArray<string | undefined>
}

/** Newest first. */
export const timelineAtom = Atom.keepAlive(Atom.make<ReadonlyArray<Entry>>([]))

const mostEntries = 50
const sameMoment = 1500

const lineOf = (notice: Diagnostics.Notice, cursor: string | undefined): Line | undefined => {
  switch (notice._tag) {
    case "Connected":
      return cursor === undefined
        ? { tone: "good", title: `Connected over ${transportNames[notice.transport]}`, detail: "From the first event" }
        : { tone: "good", title: `Resumed over ${transportNames[notice.transport]}`, detail: `After event ${cursor}` }
    case "FellBack":
      return {
        tone: "warn",
        title: `${transportNames[notice.from]} → ${transportNames[notice.to]}`,
        detail: notice.error.description
      }
    case "RetryScheduled":
      return { tone: "warn", title: "Waiting to retry", detail: notice.error.description }
    case "WaitingAtGate":
      return { tone: "bad", title: "Offline", detail: "Waiting for the network" }
    default:
      return undefined
  }
}

const add = (entries: ReadonlyArray<Entry>, line: Line, taskId: string | undefined, at: number) => {
  const same = entries.find((_) => _.title === line.title && at - _.at < sameMoment && !_.taskIds.includes(taskId))
  return same === undefined
    ? [{ ...line, id: (entries[0]?.id ?? 0) + 1, at, taskIds: [taskId] }, ...entries.slice(0, mostEntries - 1)]
    : entries.map((entry) => entry === same ? { ...same, taskIds: [...same.taskIds, taskId] } : entry)
}

export const layerTimeline = Layer.suspend(() => {
  const cursors = new Map<string | undefined, string | undefined>()
  return Diagnostics.layer((notice) =>
    Effect.gen(function*() {
      if (notice._tag === "Connecting") cursors.set(notice.taskId, notice.lastEventId)
      const line = lineOf(notice, cursors.get(notice.taskId))
      if (notice._tag === "Connected") cursors.delete(notice.taskId)
      const at = yield* Clock.currentTimeMillis
      if (line !== undefined) yield* Atom.update(timelineAtom, (entries) => add(entries, line, notice.taskId, at))
    })
  )
})
