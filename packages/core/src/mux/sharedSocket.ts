import type { ConnectionState } from "../calls/call.js"
import { type Failure, isUnauthorized } from "../errors/failure.js"
import { type Procedure, race, scoped, Signal, sleep, wait } from "../procedures/procedure.js"
import type { Inbox } from "../transports/inbox.js"
import type { Network, NetworkStep, TransportRequest } from "../transports/network.js"
import { probe } from "../transports/poll.js"
import * as Failures from "./failures.js"
import { Session } from "./session.js"
import { Subscription } from "./subscription.js"

/** How long the socket outlives its last subscription, so that one task after another needs no new handshake. */
const lingerMillis = 1000
/** Sockets that may fail in a row while HTTP works, before the transport counts as refused. */
const tries = 3

const mayBeOutage = ({ _tag, fields: { status = 0 }, reason }: Failure): boolean =>
  reason === "Network" || reason === "Closed" || (_tag === "ServerError" && status >= 500)

/**
 * The subscriptions that share a socket, from the first to the socket's end. It does not reconnect: when it fails,
 * each observation backs off by its own policy and subscribes again from its cursor, and the first opens the next one.
 */
export class SharedSocket {
  /** It takes no more subscriptions. */
  over = false
  /** Why it ended, unless it was no longer needed. */
  failure: Failure | undefined
  private readonly subscriptions = new Map<number, Subscription>()
  /** The last socket that was tried, and whether it is open or opening. */
  private session: Session | undefined
  private live = false
  private nextId = 1
  private readonly changed = new Signal()
  private offline = false

  constructor(
    private readonly network: Network,
    private readonly opener: TransportRequest,
    private readonly setState: (state: ConnectionState) => void
  ) {}

  get isEmpty(): boolean {
    return this.subscriptions.size === 0
  }

  get established(): boolean {
    return this.session?.established ?? false
  }

  /** The subscription lasts until its inbox is closed. */
  add(request: TransportRequest, inbox: Inbox): void {
    const subscription = new Subscription(this.nextId++, request, inbox)
    if (this.isEmpty) this.changed.raise()
    this.subscriptions.set(subscription.id, subscription)
    if (this.live) this.session?.admit(subscription)
    this.offline = false
    inbox.onClose = () => {
      subscription.unsubscribe()
      this.subscriptions.delete(subscription.id)
      if (this.isEmpty) this.changed.raise()
    }
  }

  /** The gate has closed. The socket may be dead without knowing, so it must not linger to be used again. */
  goOffline(): void {
    this.offline = true
    this.changed.raise()
  }

  *run(delayMillis: number): Procedure<NetworkStep> {
    this.failure = yield* race(this.connect(delayMillis), this.untilUnused())
  }

  /**
   * Tells the subscriptions that it has ended. `fruitless` has, for each task, the sockets in a row that broke before
   * they served it. Those must not hold it for ever, as behind a proxy with a frame limit, however well others do.
   */
  close(fruitless: Map<string, number>): void {
    const failure = this.failure ?? Failures.closed("was closed with its client")
    const broke = this.established && this.failure?._tag === "TransportError"
    const before = new Map(fruitless)
    this.over = true
    this.session?.stop()
    if (this.established) fruitless.clear()
    for (const subscription of this.subscriptions.values()) {
      const { authorization, taskId } = subscription.request
      const count = broke && !this.session?.served(subscription) ? (before.get(taskId) ?? 0) + 1 : 0
      if (count >= tries) {
        subscription.fail(Failures.refused("keeps breaking before it delivers", failure))
      } else {
        if (count > 0) fruitless.set(taskId, count)
        // One with a newer token than the socket had must not take that token's 401 for its own.
        const foreign = isUnauthorized(failure) && authorization !== this.opener.authorization
        subscription.fail(foreign ? Failures.closed("was closed for an older token") : failure)
      }
    }
  }

  private *untilUnused(): Procedure<never, undefined> {
    for (;;) {
      while (!this.isEmpty) yield* wait(this.changed)
      const { nextId } = this
      this.changed.raised = false
      if (!this.offline) yield* race(wait(this.changed), sleep(lingerMillis))
      if (this.isEmpty && (this.offline || this.nextId === nextId)) break
    }
    this.over = true
    return undefined
  }

  /**
   * In an outage the observations should wait for this socket, and not scatter over a thousand others. So a socket that
   * fails is called refused only when one poll shows that the server can be reached.
   */
  private *connect(delayMillis: number): Procedure<NetworkStep, Failure> {
    if (delayMillis > 0) yield* sleep(delayMillis)
    for (let tried = 1; ; tried++) {
      const session = this.session = new Session(this.network, this.opener, this.subscriptions, this.setState)
      this.live = true
      const failure = yield* scoped(session.run())
      this.live = false
      if (session.established || !mayBeOutage(failure)) return failure
      if (tried === tries) return Failures.refused("does not get through, though HTTP does", failure)
      if (!(yield* race(this.reachesServer(), sleep(this.network.settings.firstFrameTimeout)))) return failure
    }
  }

  private *reachesServer(): Procedure<NetworkStep, boolean> {
    return !(yield* probe(this.network, this.opener))?.retryable
  }
}
