import { type Failure, transportFailure } from "../errors/failure.js"
import type { Inbox } from "../transports/inbox.js"
import type { TransportRequest } from "../transports/network.js"
import { toFrame } from "../wire/frames.js"
import type { ClientFrame } from "../wire/muxFrames.js"

/** How much a server may send ahead of the consumer, in about bytes. */
const fullCredit = 256 * 1024
/** A server that is this far ahead ignores credit. The subscription is then dropped, and resumed from its cursor. */
const overflowAt = 16 * fullCredit

/** One observation's share of the socket, with its own flow control. */
export class Subscription {
  gotEvents = false
  /** When it was last sent to the server. */
  sentAt = Infinity
  /** Set once the socket is ready. */
  private send: ((frame: ClientFrame) => void) | undefined
  private owed = 0

  constructor(readonly id: number, readonly request: TransportRequest, readonly inbox: Inbox) {
    inbox.onTake = () => this.repay()
  }

  subscribe(send: (frame: ClientFrame) => void, now: number): void {
    const { lastEventId, taskId } = this.request
    this.send = send
    this.sentAt = now
    send({ type: "subscribe", id: this.id, taskId, lastEventId, credit: fullCredit })
  }

  unsubscribe(): void {
    this.send?.({ type: "unsubscribe", id: this.id })
    this.send = undefined
  }

  receive(frames: ReadonlyArray<unknown>, cost: number, size: number): void {
    if (this.inbox.size > overflowAt) {
      return this.fail(transportFailure("Overflow", "The server sent more than its credit"))
    }
    this.owed += cost
    const share = size / frames.length
    for (const frame of frames) this.inbox.push(toFrame(frame), share)
    if (this.inbox.size === 0) this.repay()
  }

  fail(failure: Failure): void {
    this.unsubscribe()
    this.inbox.end(failure)
  }

  /** Credit goes back in large steps, which saves a frame for every event of a slow trickle. */
  private repay(): void {
    if (this.owed < fullCredit / 2) return
    this.send?.({ type: "credit", id: this.id, credit: this.owed })
    this.owed = 0
  }
}
