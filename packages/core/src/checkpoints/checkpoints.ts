import type { Notice } from "../calls/call.js"
import { inputFailure } from "../errors/failure.js"
import type { ObserveOptions } from "../options/settings.js"
import type { Procedure } from "../procedures/procedure.js"
import { decodeEntry, encodeEntry } from "../storage/entries.js"
import type { TaskEvent } from "../wire/events.js"
import { addAnswer, type Checkpoint, isCheckpoint } from "./position.js"
import { askStore, type Place, type StoreStep } from "./steps.js"
import type { CheckpointWriter, Registry } from "./writer.js"

type Report = (notice: Notice) => void

function* load(place: Place, report: Report): Procedure<StoreStep, Checkpoint | undefined> {
  return decodeEntry<Checkpoint>(place.key, yield* askStore("load", place), report, isCheckpoint)
}

/**
 * A client's open checkpoint writers, so that commits and accepted actions find the one that they concern. Openings and
 * answers of one key take turns, since noting an answer reads a checkpoint and writes it back.
 */
export class Checkpoints implements Registry {
  readonly commits: Registry["commits"] = new WeakMap()
  private readonly byKey = new Map<string, ReadonlyArray<CheckpointWriter>>()

  add(writer: CheckpointWriter): void {
    const others = this.byKey.get(writer.place.key) ?? []
    if (!others.includes(writer)) this.byKey.set(writer.place.key, [...others, writer])
  }

  remove(writer: CheckpointWriter): void {
    const others = this.byKey.get(writer.place.key)?.filter((other) => other !== writer) ?? []
    if (others.length === 0) this.byKey.delete(writer.place.key)
    else this.byKey.set(writer.place.key, others)
  }

  /** The writers that a client must close when it closes. */
  get open(): Array<CheckpointWriter> {
    return [...this.byKey.values()].flat()
  }

  /** Where an observation begins: `lastEventId` wins over the stored checkpoint, which wins over the beginning. */
  *start(place: Place, options: ObserveOptions<unknown>, report: Report): Procedure<StoreStep, Checkpoint> {
    const { checkpoint, fromBeginning, lastEventId } = options
    if (checkpoint === "none") return { lastEventId }
    const choose = function*() {
      return lastEventId !== undefined || fromBeginning ? { lastEventId } : (yield* load(place, report)) ?? {}
    }
    return (yield* askStore("inTurn", place.key, choose())) as Checkpoint
  }

  /** In manual mode: this event and all before it are finished. */
  *commit(event: TaskEvent): Procedure<StoreStep> {
    const commit = this.commits.get(event)
    if (commit !== undefined) return yield* commit()
    throw inputFailure(
      "Request",
      "Only an event from this client's observe with checkpoint: \"manual\" can be committed, not a copy."
    )
  }

  /** Notes the server's answer to an action in the task's checkpoint, unless the question had expired. */
  *noteAnswer(place: Place, suspendId: string, status: string, report: Report): Procedure<StoreStep> {
    if (status !== "REJECTED_EXPIRED") yield* askStore("inTurn", place.key, this.answer(place, suspendId, report))
  }

  private *answer(place: Place, suspendId: string, report: Report): Procedure<StoreStep> {
    const writers = this.byKey.get(place.key)
    for (const writer of writers ?? []) yield* writer.answer(suspendId)
    // With no checkpoint, nobody here was shown the suspension.
    const stored = writers === undefined ? yield* load(place, report) : undefined
    if (stored === undefined) return
    const answered = addAnswer(stored.answered, suspendId)
    yield* askStore("save", place, encodeEntry(place.key, { ...stored, answered }))
  }
}
