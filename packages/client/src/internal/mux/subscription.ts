import type { Mux } from "@effect-taskbridge/protocol"
import * as Exit from "effect/Exit"
import { type TaskBridgeError, TransportError } from "../../TaskBridgeError.js"
import type * as Transport from "../../Transport.js"
import { toFrame } from "../core/reader.js"
import { Inbox } from "../transports/inbox.js"

/** How much a server may send ahead of the consumer, in about bytes. */
const window = 256 * 1024
/** A server that is this far ahead ignores credit. The subscription is then dropped, and resumed from its cursor. */
const overflowAt = 16 * window

/** One observation's share of the socket, with its own flow control. */
export class Subscription {
  readonly inbox: Inbox<Exit.Exit<never, TaskBridgeError>>
  /** Set once the socket is ready. */
  private send: ((frame: Mux.ClientFrame) => void) | undefined
  private owed = 0

  constructor(readonly id: number, readonly request: Transport.Request, wake: () => void) {
    this.inbox = new Inbox(wake, () => this.repay())
  }

  subscribe(send: (frame: Mux.ClientFrame) => void): void {
    const { lastEventId, taskId } = this.request
    this.send = send
    send({ type: "subscribe", id: this.id, taskId, lastEventId, credit: window })
  }

  unsubscribe(): void {
    this.send?.({ type: "unsubscribe", id: this.id })
    this.send = undefined
  }

  receive(events: ReadonlyArray<unknown>, cost: number, size: number): void {
    if (this.inbox.size > overflowAt) {
      return this.fail(new TransportError({ reason: "Overflow", description: "The server sent more than its credit" }))
    }
    this.owed += cost
    const share = size / events.length
    for (const event of events) this.inbox.push(toFrame(event), share)
    if (this.inbox.size === 0) this.repay()
  }

  fail(error: TaskBridgeError): void {
    this.unsubscribe()
    this.inbox.end(Exit.fail(error))
  }

  /** Credit goes back in large steps, which saves a frame for every event of a slow trickle. */
  private repay(): void {
    if (this.owed < window / 2) return
    this.send?.({ type: "credit", id: this.id, credit: this.owed })
    this.owed = 0
  }
}
