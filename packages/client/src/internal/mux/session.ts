import { Mux } from "@effect-taskbridge/protocol"
import type * as Clock from "effect/Clock"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FiberId from "effect/FiberId"
import type { ConnectionState } from "../../ConnectionState.js"
import type { TaskBridgeError } from "../../TaskBridgeError.js"
import * as Transport from "../../Transport.js"
import type { Socket } from "../../WebSocketConnector.js"
import { isUnauthorized, stayedUpMillis } from "../core/fallback.js"
import { frameText, parseJson } from "../core/reader.js"
import { exceeds, tooLarge } from "../core/status.js"
import { revealed } from "../credentials.js"
import type { Network } from "../transports/network.js"
import { socketUrl } from "../transports/ws.js"
import { expiry } from "../watchdog.js"
import * as Errors from "./errors.js"
import type { Subscription } from "./subscription.js"

const healthMillis = 25_000
/** Room for a batch of small events around one of the largest size. */
const batchOverhead = 1024 * 1024

/** One socket: its handshake, its health, and the routing of its frames to the subscriptions. */
export class Session {
  /** The server has answered a subscription, so this transport does get through. */
  established = false
  private gotEvents = false
  private acceptedAt = Infinity
  /** When the server last said something about any subscription. */
  private answeredAt = 0
  /** The subscriptions that it has yet to answer, oldest first, and when each was sent. */
  private readonly pending = new Map<number, number>()
  private socket: Socket | undefined
  private connectionId: string | undefined
  private heardAt: number
  private checkedAt: number
  private readonly opened = Effect.unsafeMakeLatch()
  private readonly accepted = Effect.unsafeMakeLatch()
  private readonly ended = Deferred.unsafeMake<TaskBridgeError>(FiberId.none)

  /** `opener` is the request whose token, headers and liveness the socket uses. */
  constructor(
    private readonly network: Network,
    private readonly clock: Clock.Clock,
    private readonly opener: Transport.Request,
    private readonly subscriptions: ReadonlyMap<number, Subscription>
  ) {
    this.heardAt = this.checkedAt = clock.unsafeCurrentTimeMillis()
  }

  /** It brought an event, or stayed up. */
  get progressed(): boolean {
    return this.gotEvents || this.heardAt - this.acceptedAt >= stayedUpMillis
  }

  /** Holds the socket open, and gives the reason why it ended. */
  run(setState: (state: ConnectionState) => Effect.Effect<void>): Effect.Effect<TaskBridgeError> {
    const { clock, network: { connector, settings }, opener } = this
    const limit = () => Math.min(opener.livenessMillis, this.connectionId ? Infinity : settings.firstFrameTimeout)
    const silence = expiry(clock, () => this.heardAt + limit(), opener.livenessMillis)

    const talk = Effect.gen(this, function*() {
      yield* setState({ _tag: "Opening", transport: "mux" })
      yield* connector.open({
        url: socketUrl(opener.url("mux")),
        caller: opener.caller,
        headers: opener.headers,
        authInBand: true,
        maxFrameBytes: settings.maxEventBytes + batchOverhead,
        onOpen: (socket) => this.greet(socket),
        onFrame: (text) => this.route(text),
        onClose: (closure) => this.end(Errors.fromClosure(opener, closure, clock.unsafeCurrentTimeMillis()))
      })
      yield* Effect.addFinalizer(() => Effect.sync(() => void (this.socket = undefined)))
      yield* this.opened.await
      yield* setState({ _tag: "Authenticating", transport: "mux" })
      yield* this.accepted.await
      yield* setState({ _tag: "Connected", transport: "mux", connectionId: this.connectionId })
      const health = Effect.forever(Effect.suspend(() => Effect.sleep(this.checkHealth())))
      return yield* Effect.raceFirst(health, Effect.forever(this.dropUnanswered()))
    })

    return Effect.scoped(talk.pipe(
      Effect.flip,
      Effect.raceFirst(Deferred.await(this.ended)),
      Effect.raceFirst(Effect.map(silence, () => Errors.silent(this.established, limit())))
    ))
  }

  /** Sends the subscription now if the socket is ready, and otherwise when it is. */
  admit(subscription: Subscription): void {
    if (this.socket !== undefined) subscription.inbox.push(Transport.opened, 0)
    if (this.connectionId !== undefined) this.subscribe(subscription)
  }

  private subscribe(subscription: Subscription): void {
    this.pending.set(subscription.id, this.clock.unsafeCurrentTimeMillis())
    subscription.subscribe(this.send)
  }

  /** Gives up the oldest unanswered subscription when it is due. While answers come, it may be in the queue behind. */
  private dropUnanswered(): Effect.Effect<void> {
    const { livenessMillis } = this.opener
    const patience = Math.min(this.network.settings.firstFrameTimeout, livenessMillis)
    const deadline = () => {
      const [sentAt = Infinity] = this.pending.values()
      return Math.min(Math.max(sentAt, this.answeredAt) + patience, sentAt + livenessMillis)
    }
    return Effect.map(expiry(this.clock, deadline, patience), () => {
      const [id = 0] = this.pending.keys()
      this.pending.delete(id)
      this.subscriptions.get(id)?.fail(Errors.unanswered())
    })
  }

  private readonly send = (frame: Mux.Auth | Mux.ClientFrame): void => this.socket?.send(JSON.stringify(frame))

  private end(error: TaskBridgeError): void {
    this.heardAt = this.clock.unsafeCurrentTimeMillis()
    this.socket = undefined
    Deferred.unsafeDone(this.ended, Exit.succeed(error))
  }

  private greet(socket: Socket): void {
    const { clientInfo, maxEventBytes } = this.network.settings
    this.socket = socket
    const client = { name: "effect-taskbridge", ...clientInfo }
    this.send({
      type: "auth",
      version: Mux.version,
      token: revealed(this.opener.authorization),
      client,
      maxEventBytes
    })
    for (const subscription of this.subscriptions.values()) this.admit(subscription)
    this.opened.unsafeOpen()
  }

  /** Sends a health check if one is due, and gives the time until the next. */
  private checkHealth(): number {
    const now = this.clock.unsafeCurrentTimeMillis()
    const interval = Math.min(healthMillis, Math.ceil(this.opener.livenessMillis * 5 / 12))
    if (Math.abs(now - this.checkedAt) >= interval) {
      this.checkedAt = now
      this.send({ type: "health.check" })
    }
    return this.checkedAt + interval - now
  }

  private route(text: string): void {
    if (this.socket === undefined) return
    const frame = Mux.readServerFrame(parseJson(text))
    if (this.connectionId === undefined) return this.handshake(frame)
    this.heardAt = this.clock.unsafeCurrentTimeMillis()
    // A hidden page's timers are held back, but its frames are not.
    this.checkHealth()
    if (frame === "unknown") return
    if (frame === undefined) {
      // Nobody knows whose events these were, so every observation must read again from its cursor.
      for (const subscription of this.subscriptions.values()) subscription.receive([text], 0, text.length)
    } else if (frame.type === "connection.error") {
      this.end(Errors.fromConnectionError(this.opener, frame))
    } else if ("id" in frame) {
      this.established = true
      this.answeredAt = this.heardAt
      this.pending.delete(frame.id)
      const subscription = this.subscriptions.get(frame.id)
      if (subscription !== undefined) this.deliver(subscription, frame, text)
    }
  }

  private handshake(frame: ReturnType<typeof Mux.readServerFrame>): void {
    if (frame === "unknown" || frame?.type === "health.check") return
    if (frame?.type === "connection.error") return this.end(Errors.fromConnectionError(this.opener, frame))
    if (frame?.type !== "connection.ok") return this.end(Errors.refused("got no proper answer to its handshake"))
    this.connectionId = frame.connectionId
    this.acceptedAt = this.heardAt = this.checkedAt = this.clock.unsafeCurrentTimeMillis()
    for (const subscription of this.subscriptions.values()) this.subscribe(subscription)
    this.accepted.unsafeOpen()
  }

  private deliver(subscription: Subscription, frame: Extract<Mux.ServerFrame, { id: number }>, text: string): void {
    const { maxEventBytes } = this.network.settings
    const size = text.length
    switch (frame.type) {
      case "subscription.events": {
        const { cost, events } = frame
        this.gotEvents ||= events.length > 0
        const over = exceeds(text, maxEventBytes)
          ? events.findIndex((event) => exceeds(frameText(event), maxEventBytes))
          : -1
        subscription.receive(over < 0 ? events : events.slice(0, over), cost, size)
        return over < 0 ? undefined : subscription.fail(tooLarge(maxEventBytes))
      }
      case "subscription.ok":
        return subscription.receive([{ type: "SUBSCRIPTION_CONFIRMED", connectionId: this.connectionId }], 0, size)
      case "subscription.end":
        return subscription.receive([{ type: "HEARTBEAT", finished: true }], 0, size)
      case "subscription.error": {
        const error = Errors.fromSubscriptionError(subscription.request, frame, maxEventBytes)
        // A new token needs a new socket.
        return isUnauthorized(error) ? this.end(error) : subscription.fail(error)
      }
    }
  }
}
