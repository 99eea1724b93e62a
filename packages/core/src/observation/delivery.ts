// The way from frames to the consumer and on to the checkpoint. It lasts through all attempts of an observation.
import type { Call } from "../calls/call.js"
import type { StoreStep } from "../checkpoints/steps.js"
import type { CheckpointWriter } from "../checkpoints/writer.js"
import { decodeFailure, type Failure, transportFailure } from "../errors/failure.js"
import type { Decoding, TransportName } from "../options/settings.js"
import type { Procedure, StepOf } from "../procedures/procedure.js"
import { Pacer } from "../reading/pacer.js"
import type { Batch, Reader } from "../reading/reader.js"
import type { TaskEvent } from "../wire/events.js"

/** How events reach the consumer. */
export interface DeliverySteps {
  /** Hands over a chunk, and answers when the consumer asks for more. That is the moment at which it has finished. */
  deliver(events: ReadonlyArray<TaskEvent>): void
}

export type DeliveryStep = StepOf<DeliverySteps> | StoreStep

export class Delivery {
  /** An event does not fit the contract. Those before it were delivered, and the observation ends with this. */
  refusal: Failure | undefined
  private readonly pacer = new Pacer()

  constructor(
    private readonly call: Call,
    readonly reader: Reader,
    private readonly checkpoint: CheckpointWriter | undefined,
    private readonly scrub: (text: string) => string,
    private readonly decoding: Decoding | undefined
  ) {}

  /** Reports whatever in a batch was no new event. Gives a failure if the connection must not be read further. */
  inspect(transport: TransportName, batch: Batch): Failure | undefined {
    const { report } = this.call
    const { duplicates: count, inDoubt, lastDuplicate: eventId, malformed, raw, skipped } = batch
    for (const frame of raw ?? []) report({ _tag: "RawFrame", transport, frame })
    if (count > 0) report({ _tag: "DuplicateDropped", transport, count, eventId })
    for (const frame of skipped) {
      report({ _tag: "MalformedFrame", transport, frame: this.preview(frame), skipped: true })
    }
    if (inDoubt) return transportFailure("Closed", "A replay could not be followed")
    if (malformed === undefined) return undefined
    const frame = this.preview(malformed)
    report({ _tag: "MalformedFrame", transport, frame, skipped: false })
    return decodeFailure("Frame", `A frame on ${transport} is no event: ${JSON.stringify(frame)}`)
  }

  /** Hands out a batch chunk by chunk, and moves the checkpoint behind each. Gives the time at which it was done. */
  *deliver({ events: read, hasSuspension }: Batch, now: number): Procedure<DeliveryStep, number> {
    const { call: { clock }, checkpoint, decoding, pacer } = this
    const { events, refusal } = decoding ? yield* decoding.decode(read) : { events: read }
    this.refusal = refusal
    // A consumer may leave at a suspension and answer it later. There must be a checkpoint then, to note the answer in.
    let writeDue = hasSuspension
    for (let from = 0; ;) {
      if (writeDue && checkpoint !== undefined) {
        yield* checkpoint.write()
        now = clock.now()
      }
      if (from === events.length) return now
      const began = now
      const chunk = events.slice(from, from = pacer.end(events, from, hasSuspension))
      checkpoint?.handOut(chunk)
      yield { name: "deliver", args: [chunk] }
      now = clock.now()
      pacer.took(chunk.length, now - began)
      writeDue = checkpoint?.consumed(chunk) ?? false
    }
  }

  private preview(frame: string): string {
    return this.scrub(frame.slice(0, 8192)).slice(0, 200)
  }
}
