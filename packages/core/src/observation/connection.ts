import type { Failure } from "../errors/failure.js"
import type { TransportName } from "../options/settings.js"
import type { Signal } from "../procedures/procedure.js"
import type { Batch } from "../reading/reader.js"
import { stayedUpMillis } from "../recovery/fallback.js"
import { Inbox } from "../transports/inbox.js"

/** A connection that the server kept for this long shows that the server works. */
const servedMillis = 1000

/** One connection on one transport: its waiting frames, and its signs of life. */
export class Connection {
  readonly inbox: Inbox
  /** When it last showed life, or the consumer last let us listen again. */
  heardAt: number
  /** The consumer is busy with its events, so its silence says nothing. */
  delivering = false
  gotEvents = false
  private openedAt = Infinity
  private connectedAt = Infinity
  private touched = false

  constructor(readonly transport: TransportName, changed: Signal, now: number) {
    this.inbox = new Inbox(changed)
    this.heardAt = now
  }

  /** A first frame came. */
  get connected(): boolean {
    return this.connectedAt < Infinity
  }

  /** It brought a new event, or stayed up. */
  get progressed(): boolean {
    return this.gotEvents || this.heardAt - this.connectedAt >= stayedUpMillis
  }

  /** The server showed that it serves this task, and kept the connection for a moment. */
  get served(): boolean {
    return (this.connected || this.touched) && this.heardAt - Math.min(this.openedAt, this.connectedAt) >= servedMillis
  }

  /** Takes note of a batch, and gives whether it held the first frame. */
  brought(batch: Batch, now: number): boolean {
    const isFirst = batch.alive && !this.connected
    if (batch.opened) this.openedAt = now
    if (batch.alive || batch.malformed !== undefined) this.heardAt = now
    if (isFirst) this.connectedAt = now
    this.gotEvents ||= batch.events.length > 0
    return isFirst
  }

  /** Life that makes no frame. */
  touch(now: number): void {
    this.touched = true
    this.heardAt = now
  }

  /** It was up until now, unless it is its silence that was just noticed. */
  broke(failure: Failure, now: number): void {
    if (failure.reason !== "Timeout") this.heardAt = now
  }
}
