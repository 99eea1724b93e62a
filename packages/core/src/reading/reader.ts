import type { Checkpoint } from "../checkpoints/position.js"
import { fromEnvelope, isTerminal, type TaskEvent, unsafeToEvent } from "../wire/events.js"
import { type Frame, frameText, isControlFrame, isEnvelope, opened } from "../wire/frames.js"
import { parseJson } from "../wire/json.js"
import { suspendIdOf } from "../wire/payloads.js"
import { Cursor } from "./cursor.js"

/** What one chunk of frames held. */
export interface Batch {
  /** The new events, in order. */
  events: Array<TaskEvent>
  hasSuspension: boolean
  /** The connection is open. */
  opened: boolean
  /** The server said something that a working connection says. */
  alive: boolean
  connectionId: string | undefined
  duplicates: number
  lastDuplicate: string
  /** Frames that were passed over: events of other tasks, and malformed ones if the user asked for that. */
  skipped: Array<string>
  /** The frame at which reading stopped. */
  malformed: string | undefined
  /** The task has ended. */
  finished: boolean
  /** What was passed over as a replay may have been new. It must be read again from the cursor. */
  inDoubt: boolean
  /** Every frame as it came, if a listener wants that. */
  raw: Array<string> | undefined
}

/** Turns frames into the new events of one task. It works on whole chunks, because each step of a shell costs. */
export class Reader {
  readonly cursor: Cursor
  private idleFrames = 0

  constructor(
    private readonly taskId: string,
    private readonly start: Checkpoint,
    private readonly options: { readonly skipMalformed: boolean, readonly keepRaw: boolean }
  ) {
    this.cursor = new Cursor(start.lastEventId)
  }

  read(frames: ReadonlyArray<Frame>): Batch {
    const batch: Batch = {
      events: [],
      hasSuspension: false,
      opened: false,
      alive: false,
      connectionId: undefined,
      duplicates: 0,
      lastDuplicate: "",
      skipped: [],
      malformed: undefined,
      finished: false,
      inDoubt: false,
      raw: this.options.keepRaw ? [] : undefined
    }
    for (const frame of frames) {
      if (frame === opened) batch.opened = true
      else this.readFrame(frame, batch)
      if (batch.finished || batch.inDoubt || batch.malformed !== undefined) break
    }
    if (batch.hasSuspension) batch.events = this.withoutAnswered(batch.events)
    return batch
  }

  private readFrame(frame: string | object, batch: Batch): void {
    batch.raw?.push(frameText(frame))
    const value = typeof frame === "string" ? parseJson(frame) : frame
    if (this.cursor.replaying && this.endsReplay(value)) {
      this.cursor.distrustReplays()
      batch.inDoubt = true
    } else if (isControlFrame(value)) {
      batch.alive = true
      batch.finished = value.finished === true
      if (typeof value.connectionId === "string") batch.connectionId = value.connectionId
    } else if (!isEnvelope(value)) {
      if (this.options.skipMalformed) {
        batch.alive = true
        batch.skipped.push(frameText(frame))
      } else {
        batch.malformed = frameText(frame)
      }
    } else if (value.taskId !== this.taskId) {
      batch.skipped.push(frameText(frame))
    } else {
      const event = unsafeToEvent(value)
      batch.alive = true
      batch.finished = isTerminal(event)
      // A terminal event ends the stream whatever its id, so it is a repeat only if the caller started at it.
      if (batch.finished ? event.eventId !== this.start.lastEventId : this.cursor.advance(event.eventId)) {
        batch.events.push(event)
        if (event._tag === "TaskSuspended") batch.hasSuspension = true
      } else {
        batch.duplicates++
        batch.lastDuplicate = event.eventId
      }
    }
  }

  /** Whether the server has ended or gone idle, which a true replay would not do before it reached the recent ids. */
  private endsReplay(value: unknown): boolean {
    this.idleFrames = isControlFrame(value) ? this.idleFrames + (value.finished ? 2 : 1) : 0
    return this.idleFrames >= 2 || (isEnvelope(value) && isTerminal(fromEnvelope(value)))
  }

  /** Leaves out a suspension that we answered before a restart, or showed then and now see answered by another. */
  private withoutAnswered(events: Array<TaskEvent>): Array<TaskEvent> {
    const { answered = [], suspendId: shown } = this.start
    const settled = new Set(answered)
    if (events.some((event) => event._tag === "TaskActionAccepted" && suspendIdOf(event) === shown) && shown) {
      settled.add(shown)
    }
    return events.filter((event) => event._tag !== "TaskSuspended" || !settled.has(suspendIdOf(event) ?? ""))
  }
}
