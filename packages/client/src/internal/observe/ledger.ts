import type { TaskEvent } from "@effect-taskbridge/protocol"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type { CheckpointError } from "../../TaskBridgeError.js"
import type { Call } from "../call.js"
import * as Position from "../core/position.js"
import * as Storage from "../storage.js"

/** Keeps one observation's checkpoint: how far the consumer has finished, and when that is written. */
export class Ledger {
  /** A write in the background failed. The observation ends with this. */
  failure: CheckpointError | undefined
  onFailure: ((error: CheckpointError) => void) | undefined

  private finished: Position.Position
  private answered: ReadonlyArray<string> | undefined
  /** In manual mode: the position after the last event handed out, and counts that keep commits from going back. */
  private handedOut: Position.Position
  private handedOutCount = 0
  private committedCount = 0

  private readonly interval: number
  private writer: Fiber.RuntimeFiber<void> | undefined
  private dirty = false
  private closed = false

  constructor(private readonly call: Call, readonly key: string, start: Position.Checkpoint, readonly manual: boolean) {
    this.finished = this.handedOut = Position.fromCheckpoint(start)
    this.answered = start.answered
    this.interval = Duration.toMillis(call.store.writeInterval ?? 100)
    call.client.ledgers.add(this)
  }

  /** The consumer is about to get these events. */
  handOut(events: ReadonlyArray<TaskEvent.TaskEvent>): void {
    if (!this.manual) return
    for (const event of events) {
      this.handedOut = Position.advance(this.handedOut, event)
      this.call.client.ledgers.receipts.set(event, {
        ledger: this,
        position: this.handedOut,
        count: ++this.handedOutCount
      })
    }
  }

  /** The consumer has come back for more after these events. */
  consumed(events: ReadonlyArray<TaskEvent.TaskEvent>): Effect.Effect<void, CheckpointError> {
    if (this.manual) return Effect.void
    this.finished = Position.advanceAll(this.finished, events)
    return this.changed()
  }

  commit(position: Position.Position, count: number): Effect.Effect<void, CheckpointError> {
    if (count <= this.committedCount) return this.finished.done ? this.flush() : Effect.void
    this.committedCount = count
    this.finished = position
    return this.changed()
  }

  /** The task has ended, and the stream is about to. In manual mode the terminal event's commit is still to come. */
  taskEnded(): Effect.Effect<void, CheckpointError> {
    if (this.finished.done || this.handedOutCount > this.committedCount) return this.flush()
    this.finished = { ...this.finished, done: true }
    return this.changed()
  }

  /** An action was accepted. This is written at once, so that the question is not asked again after a crash. */
  answer(suspendId: string): Effect.Effect<void, CheckpointError> {
    if (this.finished.done) return Effect.void
    this.answered = Position.addAnswer(this.answered, suspendId)
    this.dirty = true
    return this.flush()
  }

  /** Has the checkpoint written: now, or within the store's interval. */
  changed(): Effect.Effect<void, CheckpointError> {
    this.dirty = true
    if (this.failure !== undefined) return Effect.fail(this.failure)
    if (this.finished.done || this.interval === 0) return this.flush()
    if (this.writer !== undefined) return Effect.void
    return Effect.uninterruptible(Effect.suspend(() => this.writer === undefined ? this.startWriter() : Effect.void))
  }

  /** Cuts a wait short when a write fails meanwhile. The next attempt then ends with that failure. */
  untilFailure<E>(wait: Effect.Effect<unknown, E>): Effect.Effect<unknown, E> {
    const failed = Effect.async<void>((resume) => {
      this.onFailure = () => resume(Effect.void)
      if (this.failure !== undefined) resume(Effect.void)
    })
    return Effect.suspend(() => this.writer === undefined ? wait : Effect.raceFirst(wait, failed))
  }

  private startWriter(): Effect.Effect<void> {
    // A manual commit can come after the stream has closed. The client then flushes this ledger when it closes itself.
    this.call.client.ledgers.add(this)
    const { hurry } = this.call.store
    const rest = hurry ? Effect.raceFirst(Effect.sleep(this.interval), hurry) : Effect.sleep(this.interval)
    const keepWriting: Effect.Effect<void, CheckpointError> = Effect.suspend(() => {
      if (this.dirty) {
        return this.flush().pipe(Effect.zipRight(rest), Effect.zipRight(keepWriting))
      }
      this.writer = undefined
      if (this.closed) this.call.client.ledgers.remove(this)
      return Effect.void
    })
    return keepWriting.pipe(
      Effect.catchAll((error) =>
        Effect.sync(() => {
          this.failure = error
          this.onFailure?.(error)
        })
      ),
      Effect.interruptible,
      Effect.forkDaemon,
      Effect.map((fiber) => void (this.writer = fiber))
    )
  }

  /** A write is never interrupted: one that went on unseen could land after a later one. */
  flush(): Effect.Effect<void, CheckpointError> {
    return Effect.uninterruptible(this.call.client.ledgers.inTurn(this, () => this.write()))
  }

  private write(): Effect.Effect<void, CheckpointError> {
    if (!this.dirty) return Effect.void
    this.dirty = false
    const write = this.finished.done
      ? this.call.store.clear(this.key)
      : Storage.save(this.call, this.key, Position.toCheckpoint(this.finished, this.answered))
    return Effect.tapErrorCause(write, () => Effect.sync(() => void (this.dirty = true)))
  }

  /** Writes what is left. A finalizer cannot fail, and a checkpoint that lags loses nothing, so a failure is logged. */
  close(): Effect.Effect<void> {
    const writer = this.writer
    this.closed = true
    return (writer === undefined ? Effect.void : Fiber.interrupt(writer)).pipe(
      Effect.zipRight(Effect.suspend(() => {
        this.writer = undefined
        return this.flush()
      })),
      Effect.catchAll((error) =>
        Effect.logWarning(`TaskBridge: the last checkpoint was not written. ${error.message}`)
      ),
      Effect.ensuring(Effect.sync(() => this.writer === undefined && this.call.client.ledgers.remove(this)))
    )
  }
}
