import type { Call, ConnectionState } from "../calls/call.js"
import type { Credentials } from "../calls/credentials.js"
import { Failure, transportFailure } from "../errors/failure.js"
import type { ConnectionSettings, TransportName } from "../options/settings.js"
import { asking, type Nested, type Procedure, Signal, sleep, type StepOf, wait } from "../procedures/procedure.js"
import { untilDeadline } from "../procedures/time.js"
import type { ChainEntry } from "../recovery/chain.js"
import type { TransportHistory } from "../recovery/transportMemory.js"
import type { Inbox } from "../transports/inbox.js"
import type { TransportRequest } from "../transports/network.js"
import { type Frame, opened } from "../wire/frames.js"
import { Connection } from "./connection.js"
import type { Delivery, DeliveryStep } from "./delivery.js"
import type { Hedging } from "./hedging.js"

/** What an attempt starts. The shell stops all of it when the attempt's procedure ends or is stopped. */
export interface AttemptSteps {
  /**
   * Starts the transport and answers at once. Its frames go into the inbox, and `inbox.end` says how it ended.
   * It must let go at once when `inbox.onClose` is called.
   */
  connect(transport: TransportName, request: TransportRequest, inbox: Inbox): void
  /** Starts a timer's procedure and answers at once. */
  fork(procedure: Nested): void
}

/** What `Attempt.run` may give. */
export type AttemptStep = StepOf<AttemptSteps> | DeliveryStep

const ask = /* @__PURE__ */ asking<AttemptSteps>()

/**
 * `Finished`: the task ended. `Upgrade`: a better transport is to be tried. `Paused`: the client let go of the
 * connection through no fault of it, because the gate closed or because the observation itself is closing.
 */
export type Ending = "Finished" | "Paused" | "Upgrade" | Failure

/** What an attempt needs of its observation. */
export interface AttemptContext {
  readonly call: Call
  readonly settings: ConnectionSettings
  readonly credentials: Credentials
  readonly delivery: Delivery
  readonly history: TransportHistory
  readonly hedging: Hedging
  readonly setState: (state: ConnectionState) => void
}

/** One connection on one transport, with a hedge beside it if it is slow to answer: its events, and how it ends. */
export class Attempt {
  ending: Ending | undefined
  readonly main: Connection
  /** It stays here once it is closed, for what it achieved. */
  hedge: Connection | undefined
  private readonly changed = new Signal()

  constructor(private readonly context: AttemptContext, readonly transport: ChainEntry) {
    this.main = new Connection(transport.name, this.changed, context.call.clock.now())
  }

  /** Delivers events until there is an `ending`. */
  *run(): Procedure<AttemptStep> {
    const { main, context: { delivery, hedging, settings, setState }, transport } = this
    delivery.reader.cursor.reconnected()
    setState({ _tag: "Opening", transport: transport.name })
    yield* this.connect(main)
    if (!transport.shared) yield* ask("fork", this.endWhenSilent())
    if (!transport.isFirst && settings.upgradeAfter < Infinity) yield* ask("fork", this.upgradeLater())
    if (hedging.allows(transport)) yield* ask("fork", this.hedgeWhenDue(main.heardAt))

    while (this.ending === undefined) {
      this.changed.raised = false
      let from = main
      let taken = main.inbox.take()
      if (taken === undefined && this.hedge?.inbox.closed === false) taken = (from = this.hedge).inbox.take()

      if (taken === undefined) yield* wait(this.changed)
      else if (taken instanceof Failure) this.lose(from, taken)
      else yield* this.read(from, taken)
    }
  }

  /** The first ending counts. The connections are let go at once, even while the consumer is busy. */
  end(ending: Ending): void {
    this.ending ??= ending
    this.main.inbox.close()
    this.hedge?.inbox.close()
    this.changed.raise()
  }

  private connect(connection: Connection): Procedure<AttemptStep> {
    const { call: { clock, report }, credentials, delivery: { reader: { cursor } }, settings } = this.context
    const { inbox, transport } = connection
    report({ _tag: "Connecting", transport, lastEventId: cursor.last })
    return ask("connect", transport, {
      ...credentials.target(),
      lastEventId: cursor.last,
      cursor: () => cursor.last,
      touch: () => connection.touch(clock.now()),
      livenessMillis: settings.liveness,
      skipMalformed: settings.skipMalformed,
      ...connection === this.hedge && { hedgeAfterMillis: this.transport.hedgeAfter }
    }, inbox)
  }

  /** Reading moves the cursor, so a batch that was read is delivered whole, however the attempt ends meanwhile. */
  private *read(from: Connection, frames: ReadonlyArray<Frame>): Procedure<AttemptStep> {
    const { call: { clock }, delivery, setState } = this.context
    if (from === this.main && this.hedge?.inbox.closed === false && frames.some((frame) => frame !== opened)) {
      // The better transport has proved itself. It began at an earlier cursor, so it leaves no gap.
      this.hedge.inbox.close()
      delivery.reader.cursor.reconnected()
    }
    const batch = delivery.reader.read(frames)
    const now = clock.now()
    if (from.brought(batch, now)) this.connected(from, batch.connectionId, now)
    else if (batch.opened && from === this.main && !this.hedge?.connected) {
      setState({ _tag: "Authenticating", transport: from.transport })
    }
    const failure = delivery.inspect(from.transport, batch)
    if (batch.finished) this.end("Finished")
    else if (failure !== undefined) this.lose(from, failure)

    if (batch.events.length === 0 && !batch.hasSuspension) return
    from.delivering = true
    const doneAt = yield* delivery.deliver(batch, now)
    from.delivering = false
    if (delivery.refusal !== undefined) this.end(delivery.refusal)
    if (this.ending === undefined) from.heardAt = doneAt
  }

  private connected(from: Connection, connectionId: string | undefined, now: number): void {
    const { call, history, hedging, setState } = this.context
    const connected = { _tag: "Connected", transport: from.transport, connectionId } as const
    history.connected(from.transport, now)
    if (from === this.hedge) history.wasOvertaken(this.transport.name, now)
    hedging.state = from === this.hedge ? "Working" : "Untried"
    call.report(connected)
    setState(connected)
  }

  /** A hedge is only a help, so its failure ends nothing else. If it is a lasting one, the chain will meet it too. */
  private lose(from: Connection, error: Failure): void {
    const { call, hedging, setState } = this.context
    from.broke(error, call.clock.now())
    if (from === this.main) return this.end(error)
    from.inbox.close()
    hedging.state = "Failed"
    call.report({ _tag: "AttemptFailed", transport: from.transport, error })
    if (from.connected) setState({ _tag: "Opening", transport: this.main.transport })
  }

  private *endWhenSilent(): Procedure<never> {
    const { main, context: { call: { clock }, settings: { firstFrameTimeout, liveness } } } = this
    // A poll's first answer is a whole page, which may take a while.
    const isPatient = () => main.connected || main.transport === "poll"
    const limit = () => isPatient() ? liveness : Math.min(firstFrameTimeout, liveness)
    const isUnread = () => main.delivering || (this.hedge?.delivering && !main.inbox.isEmpty)
    yield* untilDeadline(clock, () => (isUnread() ? clock.now() : main.heardAt) + limit())
    const description = `Nothing came over ${main.transport} for ${limit() / 1000} s`
    this.end(transportFailure(isPatient() ? "Timeout" : "Mute", description))
  }

  private *upgradeLater(): Procedure<never> {
    yield* sleep(this.context.settings.upgradeAfter)
    this.end("Upgrade")
  }

  private *hedgeWhenDue(beganAt: number): Procedure<AttemptStep> {
    const { call: { clock }, delivery, hedging } = this.context
    const isNeeded = () => this.ending === undefined && !this.main.connected
    yield* untilDeadline(clock, () => isNeeded() ? hedging.dueAt(this.transport, beganAt) : -Infinity)
    if (!isNeeded()) return
    delivery.reader.cursor.hedged()
    yield* this.connect(this.hedge = new Connection("poll", this.changed, clock.now()))
  }
}
