import { TaskEvent, Wire } from "@effect-taskbridge/protocol"
import { type Frame, opened } from "../../Transport.js"
import { Cursor } from "./cursor.js"
import type { Checkpoint } from "./position.js"

/** What one chunk of frames held. */
export interface Batch {
  /** The new events, in order. */
  events: Array<TaskEvent.TaskEvent>
  hasSuspension: boolean
  /** The link is open. */
  opened: boolean
  /** The server said something that a working link says. */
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

/** `JSON.parse` takes any depth, and `JSON.stringify` does not. */
export const frameText = (frame: unknown): string => {
  try {
    return typeof frame === "string" ? frame : JSON.stringify(frame)
  } catch {
    return "(a frame that is nested too deeply to show)"
  }
}

/** An element of a parsed list of events, as a frame. What is no object goes on as text, to be reported. */
export const toFrame = (element: unknown): Frame =>
  typeof element === "object" && element ? element : frameText(element)

export const parseJson = (text: string): unknown => {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

export const suspendIdOf = (event: TaskEvent.TaskEvent): string | undefined => {
  const id = (event.payload as { readonly suspendId?: unknown } | null | undefined)?.suspendId
  return typeof id === "string" ? id : undefined
}

/** Turns frames into the new events of one task. It works on whole chunks, because each Effect step costs. */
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
    } else if (Wire.isControlFrame(value)) {
      batch.alive = true
      batch.finished = value.finished === true
      if (typeof value.connectionId === "string") batch.connectionId = value.connectionId
    } else if (!Wire.isEnvelope(value)) {
      if (this.options.skipMalformed) {
        batch.alive = true
        batch.skipped.push(frameText(frame))
      } else {
        batch.malformed = frameText(frame)
      }
    } else if (value.taskId !== this.taskId) {
      batch.skipped.push(frameText(frame))
    } else {
      const event = Wire.unsafeToEvent(value)
      batch.alive = true
      batch.finished = TaskEvent.isTerminal(event)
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
    this.idleFrames = Wire.isControlFrame(value) ? this.idleFrames + (value.finished ? 2 : 1) : 0
    return this.idleFrames >= 2 || (Wire.isEnvelope(value) && TaskEvent.isTerminal(TaskEvent.fromEnvelope(value)))
  }

  /** Leaves out a suspension that we answered before a restart, or showed then and now see answered by another. */
  private withoutAnswered(events: Array<TaskEvent.TaskEvent>): Array<TaskEvent.TaskEvent> {
    const { answered = [], suspendId: shown } = this.start
    const settled = new Set(answered)
    if (events.some((event) => event._tag === "TaskActionAccepted" && suspendIdOf(event) === shown) && shown) {
      settled.add(shown)
    }
    return events.filter((event) => event._tag !== "TaskSuspended" || !settled.has(suspendIdOf(event) ?? ""))
  }
}
