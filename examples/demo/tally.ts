/** Counts what the observers printed against what the server holds. */
import type { Wire } from "@effect-taskbridge/protocol"
import * as Effect from "effect/Effect"
import { isDeepStrictEqual } from "node:util"

/** The demo's result. */
export interface Tally {
  readonly received: number
  /** Events of the history that never came, or came changed. */
  readonly lost: number
  readonly repeated: number
}

/** Compares whole envelopes. */
export const tally = (history: ReadonlyArray<Wire.Envelope>, received: ReadonlyArray<Wire.Envelope>): Tally => {
  const byId = new Map(received.map((event) => [event.eventId, event]))
  return {
    received: received.length,
    lost: history.filter((event) => !isDeepStrictEqual(event, byId.get(event.eventId))).length,
    repeated: received.length - byId.size
  }
}

/** A finished task's events, by plain `fetch`: the client is what is being checked. */
export const fetchHistory = (url: string, taskId: string): Effect.Effect<ReadonlyArray<Wire.Envelope>> =>
  Effect.promise(async () => {
    const history: Array<Wire.Envelope> = []
    for (;;) {
      const after = history.length === 0 ? "" : `&afterEventId=${history.at(-1)?.eventId}`
      const response = await fetch(`${url}/api/v1/tasks/${taskId}/events?waitTimeoutMs=0${after}`)
      const { events } = await response.json() as Wire.PollResponse
      if (events.length === 0) return history
      history.push(...events)
    }
  })
