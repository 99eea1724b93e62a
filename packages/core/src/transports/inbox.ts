import { type Failure, transportFailure } from "../errors/failure.js"
import { type Procedure, Signal, wait } from "../procedures/procedure.js"
import type { Frame } from "../wire/frames.js"

/** Holds one connection's frames from when they arrive until the reader takes all that have gathered. */
export class Inbox {
  /** The size of the waiting frames, as `push` was told. */
  size = 0
  /** For flow control: the waiting frames were taken. */
  onTake: (() => void) | undefined
  /** Set by whoever holds the connection: let go of it at once. */
  onClose: (() => void) | undefined
  closed = false
  private frames: Array<Frame> = []
  private ending: Failure | undefined
  private wanted: Signal | undefined

  /** `changed` is raised when there is something to take. */
  constructor(private readonly changed: Signal) {}

  get isEmpty(): boolean {
    return this.frames.length === 0
  }

  push(frame: Frame, size: number): void {
    if (this.ending !== undefined) return
    this.size += size
    if (this.frames.push(frame) === 1) this.changed.raise()
  }

  /** For a transport that reads on demand: gives frames, and waits until they are finished and more are wanted. */
  *offer(frames: ReadonlyArray<Frame>): Procedure<never> {
    if (frames.length === 0) return
    this.frames = this.frames.concat(frames)
    this.wanted = new Signal()
    this.changed.raise()
    yield* wait(this.wanted)
  }

  /** The waiting frames are still given, then this. The first ending counts. With none, the server hung up. */
  end(failure?: Failure): void {
    this.ending ??= failure ?? transportFailure("Closed", "The connection ended before the task")
    this.changed.raise()
  }

  /** The waiting frames, or else how the connection ended, or else nothing. Asking says that the last are finished. */
  take(): Array<Frame> | Failure | undefined {
    const { frames } = this
    if (frames.length === 0) {
      this.wanted?.raise()
      return this.ending
    }
    this.frames = []
    this.size = 0
    this.onTake?.()
    return frames
  }

  /** The reader wants no more. */
  close(): void {
    if (this.closed) return
    this.closed = true
    this.onClose?.()
  }
}
