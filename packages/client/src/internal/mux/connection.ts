import * as Effect from "effect/Effect"
import type { ConnectionState } from "../../ConnectionState.js"
import type { TaskBridgeError } from "../../TaskBridgeError.js"
import type * as Transport from "../../Transport.js"
import { isUnauthorized } from "../core/fallback.js"
import { revealed } from "../credentials.js"
import type { Network } from "../transports/network.js"
import { probe } from "../transports/poll.js"
import * as Errors from "./errors.js"
import { Session } from "./session.js"
import { Subscription } from "./subscription.js"

/** How long the socket outlives its last subscription, so that one task after another needs no new handshake. */
const lingerMillis = 1000
/** Sockets that may fail in a row while HTTP works, before the transport counts as refused. */
export const tries = 3

const mayBeOutage = (error: TaskBridgeError): boolean =>
  error.reason === "Network" || error.reason === "Closed" || (error._tag === "ServerError" && error.status >= 500)

/**
 * The subscriptions that share a socket, from the first to the socket's end. It does not reconnect: when it fails,
 * each observation backs off by its own policy and subscribes again from its cursor, and the first opens the next one.
 */
export class Connection {
  /** It takes no more subscriptions. */
  over = false
  established = false
  progressed = false
  private readonly subscriptions = new Map<number, Subscription>()
  private session: Session | undefined
  private nextId = 1
  private readonly empty = Effect.unsafeMakeLatch()
  private readonly stirred = Effect.unsafeMakeLatch()
  private offline = false

  constructor(private readonly network: Network, private readonly opener: Transport.Request) {}

  add(request: Transport.Request, wake: () => void): Subscription {
    const subscription = new Subscription(this.nextId++, request, wake)
    this.subscriptions.set(subscription.id, subscription)
    this.session?.admit(subscription)
    this.offline = false
    this.empty.unsafeClose()
    this.stirred.unsafeOpen()
    return subscription
  }

  remove(subscription: Subscription): void {
    subscription.unsubscribe()
    this.subscriptions.delete(subscription.id)
    if (this.subscriptions.size === 0) this.empty.unsafeOpen()
  }

  get isEmpty(): boolean {
    return this.subscriptions.size === 0
  }

  /** The gate has closed. The socket may be dead without knowing, so it must not linger to be used again. */
  goOffline(): void {
    this.offline = true
    this.stirred.unsafeOpen()
  }

  /** Gives the error that ended it, or nothing if it was no longer needed. */
  run(
    delayMillis: number,
    setState: (state: ConnectionState) => Effect.Effect<void>
  ): Effect.Effect<TaskBridgeError | undefined> {
    const connect = delayMillis > 0 ? Effect.delay(this.connect(setState), delayMillis) : this.connect(setState)
    return Effect.raceFirst(connect, Effect.as(this.unused(), undefined))
  }

  /** Tells the subscriptions. One with a newer token than the socket had must not take that token's 401 for its own. */
  fail(error: TaskBridgeError): void {
    this.over = true
    const token = revealed(this.opener.authorization)
    for (const subscription of this.subscriptions.values()) {
      const foreign = isUnauthorized(error) && revealed(subscription.request.authorization) !== token
      subscription.fail(foreign ? Errors.closed("was closed for an older token") : error)
    }
  }

  private unused(): Effect.Effect<void> {
    return Effect.gen(this, function*() {
      while (!this.over) {
        yield* this.empty.await
        this.stirred.unsafeClose()
        if (!this.offline) yield* Effect.timeoutOption(this.stirred.await, lingerMillis)
        if (this.subscriptions.size === 0) this.over = true
      }
    })
  }

  /**
   * In an outage the observations should wait for this socket, and not scatter over a thousand others. So a socket that
   * fails is called refused only when one poll shows that the server can be reached.
   */
  private connect(setState: (state: ConnectionState) => Effect.Effect<void>): Effect.Effect<TaskBridgeError> {
    return Effect.gen(this, function*() {
      for (let tried = 1; ; tried++) {
        const session = this.session = new Session(this.network, yield* Effect.clock, this.opener, this.subscriptions)
        const error = yield* session.run(setState)
        this.session = undefined
        this.established = session.established
        this.progressed = session.progressed
        if (session.established || !mayBeOutage(error)) return error
        if (tried === tries) return Errors.refused("does not get through, though HTTP does", error)
        const reached = yield* probe(this.network, this.opener).pipe(
          Effect.timeout(this.network.settings.firstFrameTimeout),
          Effect.match({ onSuccess: () => true, onFailure: (why) => why._tag !== "TimeoutException" && !why.retryable })
        )
        if (!reached) return error
      }
    })
  }
}
