import { caught, type Failure } from "../errors/failure.js"
import type { Procedure } from "../procedures/procedure.js"
import { encodeEntry } from "../storage/entries.js"
import type { TaskEvent } from "../wire/events.js"
import { addAnswer, advance, type Checkpoint, fromCheckpoint, type Position, toCheckpoint } from "./position.js"
import { askStore, type Place, type StoreStep } from "./steps.js"

/** What a writer needs of its client. */
export interface Registry {
  /** The writer is open or has something to write. */
  readonly add: (writer: CheckpointWriter) => void
  readonly remove: (writer: CheckpointWriter) => void
  /** For each event handed out in manual mode, how to commit it. Weak, so that uncommitted events cost nothing. */
  readonly commits: WeakMap<TaskEvent, () => Procedure<StoreStep>>
}

/** Runs a write after the writer's earlier ones. It is never cut off: going on unseen, it could land after the next. */
const writeInOrder = (writer: CheckpointWriter, write: Procedure<StoreStep>): Procedure<StoreStep> =>
  askStore("finish", askStore("inTurn", writer, write))

/** Keeps one observation's checkpoint: how far the consumer has finished, and when that is written. */
export class CheckpointWriter {
  /** A write in the background failed. The observation ends with this. */
  failure: Failure | undefined
  onFailure: ((failure: Failure) => void) | undefined
  /** Writes are being made in the background. */
  writing = false

  private finished: Position
  private answered: ReadonlyArray<string> | undefined
  /** In manual mode: the position after the last event handed out, and counts that keep commits from going back. */
  private handedOut: Position
  private handedOutCount = 0
  private committedCount = 0
  /** The store is up to date when these two are equal. */
  private changes = 0
  private writtenChanges = 0
  private closed = false

  constructor(
    private readonly registry: Registry,
    readonly place: Place,
    start: Checkpoint,
    private readonly manual: boolean
  ) {
    this.finished = this.handedOut = fromCheckpoint(start)
    this.answered = start.answered
    registry.add(this)
  }

  /** The consumer is about to get these events. */
  handOut(events: ReadonlyArray<TaskEvent>): void {
    if (!this.manual) return
    for (const event of events) {
      const position = this.handedOut = advance(this.handedOut, [event])
      const count = ++this.handedOutCount
      this.registry.commits.set(event, () => this.commit(position, count))
    }
  }

  /** The consumer has finished these events. Gives whether `write` has anything to do about that. */
  consumed(events: ReadonlyArray<TaskEvent>): boolean {
    if (this.manual) return false
    this.finished = advance(this.finished, events)
    this.changes++
    return !this.writing || this.finished.done || this.failure !== undefined
  }

  /** Has the checkpoint written: now, or within the store's interval. */
  *write(): Procedure<StoreStep> {
    this.changes++
    if (this.failure !== undefined) throw this.failure
    if (this.finished.done || this.place.writeInterval === 0) return yield* this.flush()
    if (this.writing) return
    this.writing = true
    // A manual commit can come after the observation has closed. The client then flushes it when it closes itself.
    this.registry.add(this)
    yield* askStore("background", this, this.keepWriting())
  }

  /** The task has ended. In manual mode the terminal event's commit may be still to come. */
  *taskEnded(): Procedure<StoreStep> {
    if (this.finished.done || this.handedOutCount > this.committedCount) return yield* this.flush()
    this.finished = { ...this.finished, done: true }
    yield* this.write()
  }

  /** An action was accepted. This is written at once, so that the question is not asked again after a crash. */
  *answer(suspendId: string): Procedure<StoreStep> {
    if (this.finished.done) return
    this.answered = addAnswer(this.answered, suspendId)
    this.changes++
    yield* this.flush()
  }

  /** Writes what is left. A checkpoint that lags loses nothing, so a failure is given as a warning to log. */
  *close(): Procedure<StoreStep, string | undefined> {
    this.closed = true
    this.onFailure = undefined
    if (this.writing) yield* askStore("stopBackground", this)
    this.writing = false
    try {
      yield* this.flush()
      return undefined
    } catch (thrown) {
      return `TaskBridge: the last checkpoint was not written. ${caught(thrown).message}`
    } finally {
      if (!this.writing) this.registry.remove(this)
    }
  }

  private *commit(position: Position, count: number): Procedure<StoreStep> {
    if (count > this.committedCount) {
      this.committedCount = count
      this.finished = position
      yield* this.write()
    } else if (this.finished.done) {
      yield* this.flush()
    }
  }

  private *keepWriting(): Procedure<StoreStep> {
    try {
      while (this.writtenChanges < this.changes) {
        yield* this.flush()
        yield* askStore("rest", this.place, this.place.writeInterval ?? 100)
      }
      this.writing = false
      if (this.closed) this.registry.remove(this)
    } catch (thrown) {
      this.failure = caught(thrown)
      this.onFailure?.(this.failure)
    }
  }

  private *flush(): Procedure<StoreStep> {
    if (this.writtenChanges < this.changes) yield* writeInOrder(this, this.store())
  }

  private *store(): Procedure<StoreStep> {
    const { answered, changes, finished, place } = this
    if (this.writtenChanges === changes) return
    if (finished.done) yield* askStore("clear", place)
    else yield* askStore("save", place, encodeEntry(place.key, toCheckpoint(finished, answered)))
    this.writtenChanges = changes
  }
}
