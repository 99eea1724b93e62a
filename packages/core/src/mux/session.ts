import type { ConnectionState } from "../calls/call.js"
import { caught, type Failure, isUnauthorized, tooLarge } from "../errors/failure.js"
import { type Procedure, race, Signal, sleep, wait } from "../procedures/procedure.js"
import { untilDeadline } from "../procedures/time.js"
import { stayedUpMillis } from "../recovery/fallback.js"
import {
  askNetwork,
  type Network,
  type NetworkStep,
  type Socket,
  type TransportRequest
} from "../transports/network.js"
import { socketUrl } from "../transports/webSocket.js"
import { frameText, opened } from "../wire/frames.js"
import { parseJson } from "../wire/json.js"
import { type ClientFrame, muxVersion, readServerFrame, type ServerFrame } from "../wire/muxFrames.js"
import { exceeds } from "../wire/utf8.js"
import * as Failures from "./failures.js"
import type { Subscription } from "./subscription.js"

const healthMillis = 25_000
/** Room for a batch of small events around one of the largest size. */
const batchOverhead = 1024 * 1024

/** One socket: its handshake, its health, and the routing of its frames to the subscriptions. */
export class Session {
  /** The server has answered a subscription, so this transport does get through. */
  established = false
  private socket: Socket | undefined
  private connectionId: string | undefined
  private failure: Failure | undefined
  private readonly accepted = new Signal()
  private readonly ended = new Signal()
  /** The subscriptions that the server has yet to answer, oldest first, and when each was sent. */
  private readonly pending = new Map<number, number>()
  /** When it last sent anything, a word on a subscription, or a part of a long frame, and when we last checked. */
  private readonly last = { heard: 0, answer: 0, activity: 0, check: 0 }

  /** `opener` is the request whose token, headers and liveness the socket uses. */
  constructor(
    private readonly network: Network,
    private readonly opener: TransportRequest,
    private readonly subscriptions: ReadonlyMap<number, Subscription>,
    private readonly setState: (state: ConnectionState) => void
  ) {
    this.last.heard = this.last.check = network.clock.now()
  }

  /** Whether the socket brought this subscription an event, or stayed up under it. */
  served({ gotEvents, sentAt }: Subscription): boolean {
    return gotEvents || this.last.heard - sentAt >= stayedUpMillis
  }

  /** Holds the socket open, and gives the reason why it ended. Run it scoped. */
  *run(): Procedure<NetworkStep, Failure> {
    this.setState({ _tag: "Opening", transport: "mux" })
    const failure = yield* race(this.talk(), this.untilEnded(), this.untilSilent())
    this.stop()
    return failure
  }

  /** Nothing more is sent or heard. */
  stop(): void {
    this.socket = undefined
  }

  /** Sends the subscription now if the socket is ready, and otherwise when it is. */
  admit(subscription: Subscription): void {
    if (this.socket !== undefined) subscription.inbox.push(opened, 0)
    if (this.connectionId !== undefined) this.subscribe(subscription)
  }

  private *talk(): Procedure<NetworkStep, Failure> {
    const { network: { clock, settings }, opener } = this
    try {
      yield* askNetwork("openSocket", {
        url: socketUrl(opener.url("mux")),
        caller: opener.caller,
        headers: opener.headers,
        authInBand: true,
        maxFrameBytes: settings.maxEventBytes + batchOverhead,
        onOpen: (socket) => this.greet(socket),
        onFrame: (text) => this.route(text),
        onActivity: () => void (this.last.heard = this.last.activity = clock.now()),
        onClose: (closure) => this.end(Failures.fromClosure(opener, closure, clock.date()))
      })
    } catch (thrown) {
      return caught(thrown)
    }
    while (this.connectionId === undefined) yield* wait(this.accepted)
    return yield* race(this.keepChecking(), this.dropUnanswered())
  }

  private *untilEnded(): Procedure<never, Failure> {
    while (this.failure === undefined) yield* wait(this.ended)
    return this.failure
  }

  private *untilSilent(): Procedure<never, Failure> {
    const { network: { clock, settings }, opener: { livenessMillis } } = this
    const limit = () => Math.min(livenessMillis, this.connectionId ? Infinity : settings.firstFrameTimeout)
    yield* untilDeadline(clock, () => this.last.heard + limit())
    return Failures.silent(this.established, limit())
  }

  private *keepChecking(): Procedure<never, never> {
    for (;;) yield* sleep(this.checkHealth(this.network.clock.now()))
  }

  /**
   * Gives up each unanswered subscription when it is due. While answers or bytes come, it may be queued behind them.
   */
  private *dropUnanswered(): Procedure<never, never> {
    const { last, network: { clock, settings }, opener: { livenessMillis } } = this
    const patience = Math.min(settings.firstFrameTimeout, livenessMillis)
    const deadline = () => {
      const [sentAt = Infinity] = this.pending.values()
      const since = Math.max(sentAt, last.activity)
      return Math.min(Math.max(since, last.answer) + patience, since + livenessMillis)
    }
    for (;;) {
      yield* untilDeadline(clock, deadline, patience)
      const [id = 0] = this.pending.keys()
      this.pending.delete(id)
      this.subscriptions.get(id)?.fail(Failures.unanswered())
    }
  }

  private readonly send = (frame: ClientFrame): void => this.socket?.send(JSON.stringify(frame))

  private subscribe(subscription: Subscription): void {
    subscription.subscribe(this.send, this.network.clock.now())
    this.pending.set(subscription.id, subscription.sentAt)
  }

  private end(failure: Failure): void {
    if (this.failure !== undefined) return
    this.failure = failure
    this.last.heard = this.network.clock.now()
    this.stop()
    this.ended.raise()
  }

  private greet(socket: Socket): void {
    const { clientInfo, maxEventBytes } = this.network.settings
    const client = { name: "effect-taskbridge", ...clientInfo }
    this.socket = socket
    this.setState({ _tag: "Authenticating", transport: "mux" })
    this.send({ type: "auth", version: muxVersion, token: this.opener.authorization, client, maxEventBytes })
    for (const subscription of this.subscriptions.values()) this.admit(subscription)
  }

  /** Sends a health check if one is due, and gives the time until the next. */
  private checkHealth(now: number): number {
    const interval = Math.min(healthMillis, Math.ceil(this.opener.livenessMillis * 5 / 12))
    if (now - this.last.check >= interval) {
      this.last.check = now
      this.send({ type: "health.check" })
    }
    return this.last.check + interval - now
  }

  private route(text: string): void {
    if (this.socket === undefined) return
    const frame = readServerFrame(parseJson(text))
    if (this.connectionId === undefined) return this.handshake(frame)
    this.last.heard = this.network.clock.now()
    // A hidden page's timers are held back, but its frames are not.
    this.checkHealth(this.last.heard)
    if (frame === "unknown") return
    if (frame === undefined) {
      // Nobody knows whose events these were, so every observation must read again from its cursor.
      for (const subscription of this.subscriptions.values()) subscription.receive([text], 0, text.length)
    } else if (frame.type === "connection.error") {
      this.end(Failures.fromConnectionError(this.opener, frame))
    } else if ("id" in frame) {
      this.established = true
      this.last.answer = this.last.heard
      this.pending.delete(frame.id)
      const subscription = this.subscriptions.get(frame.id)
      if (subscription !== undefined) this.deliver(subscription, frame, text)
    }
  }

  private handshake(frame: ReturnType<typeof readServerFrame>): void {
    if (frame === "unknown" || frame?.type === "health.check") return
    if (frame?.type === "connection.error") return this.end(Failures.fromConnectionError(this.opener, frame))
    if (frame?.type !== "connection.ok") return this.end(Failures.refused("got no proper answer to its handshake"))
    this.connectionId = frame.connectionId
    this.last.heard = this.last.check = this.network.clock.now()
    for (const subscription of this.subscriptions.values()) this.subscribe(subscription)
    this.setState({ _tag: "Connected", transport: "mux", connectionId: this.connectionId })
    this.accepted.raise()
  }

  private deliver(subscription: Subscription, frame: Extract<ServerFrame, { id: number }>, text: string): void {
    const { maxEventBytes } = this.network.settings
    const size = text.length
    switch (frame.type) {
      case "subscription.events": {
        const { cost, events } = frame
        subscription.gotEvents ||= events.length > 0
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
        const failure = Failures.fromSubscriptionError(subscription.request, frame, maxEventBytes)
        // A new token needs a new socket.
        return isUnauthorized(failure) ? this.end(failure) : subscription.fail(failure)
      }
    }
  }
}
