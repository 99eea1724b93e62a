/** A row of `events` holds a run of events as lines, so that a burst costs a few rows to write and to read. */
import type { EventLog } from "@effect-taskbridge/server"

export interface Chunk {
  readonly first_event: number
  readonly last_event: number
  /** How many characters the task's earlier chunks have. With it, a read picks its rows without loading others. */
  readonly log_offset: number
  readonly lines: string
}

/** A chunk ends with the event that reaches either. Reads of stored chunks rely on these, so never lower them. */
export const chunkBounds = { events: 256, size: 32 * 1024 }

/** Numbers the drafts from `last + 1`. */
export const toChunks = (drafts: ReadonlyArray<EventLog.Draft>, last: number, logSize: number): Array<Chunk> => {
  const chunks: Array<Chunk> = []
  for (let at = 0, log_offset = logSize; at < drafts.length;) {
    const from = at
    let lines = ""
    while (at < drafts.length && at - from < chunkBounds.events && lines.length < chunkBounds.size) {
      lines += `${at === from ? "" : "\n"}{"eventId":"${last + at + 1}",${drafts[at]!.slice(1)}`
      at++
    }
    chunks.push({ first_event: last + from + 1, last_event: last + at, log_offset, lines })
    log_offset += lines.length
  }
  return chunks
}

/** The events that follow `after` with no gap, or `undefined` if a chunk does not hold what it says. */
export const fromChunks = (
  chunks: ReadonlyArray<Omit<Chunk, "log_offset">>,
  after: number,
  bounds: { readonly events: number, readonly bytes: number }
): Array<string> | undefined => {
  const events: Array<string> = []
  let size = 0
  for (const { first_event, last_event, lines } of chunks) {
    const skip = after + events.length + 1 - first_event
    if (skip < 0) break
    const all = lines.split("\n")
    if (all.length !== last_event - first_event + 1) return undefined
    for (const event of all.slice(skip)) {
      if (!event.startsWith("{\"eventId\":") || !event.endsWith("}")) return undefined
      size += event.length
      if (events.push(event) >= bounds.events || size >= bounds.bytes) return events
    }
  }
  return events
}
