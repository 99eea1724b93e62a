import type { TaskEvent } from "@effect-taskbridge/protocol"
import * as Cause from "effect/Cause"
import * as Channel from "effect/Channel"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as FiberId from "effect/FiberId"
import type * as Redacted from "effect/Redacted"
import * as Stream from "effect/Stream"
import type * as Tracer from "effect/Tracer"
import { type CheckpointError, type TaskBridgeError, TransportError } from "../../TaskBridgeError.js"
import type * as Transport from "../../Transport.js"
import { stayedUpMillis } from "../core/fallback.js"
import type { Batch } from "../core/reader.js"
import { eventsDelivered } from "../reporter.js"
import { openSpan } from "../span.js"
import { expiry } from "../watchdog.js"
import { type Feed, pump } from "./feed.js"
import { malformedError, newsOf } from "./news.js"
import type { Link, Run } from "./run.js"

/** `Finished`: the task ended. `Paused`: the gate closed. `Upgrade`: a better transport is to be tried. */
export type Ending = "Finished" | "Paused" | "Upgrade" | TaskBridgeError

type Events = Channel.Channel<Chunk.Chunk<TaskEvent.TaskEvent>, unknown, CheckpointError, unknown, Ending>

/** One connection on one transport: its frames read into events, its deadlines, and how it ends. */
export class Attempt {
  private connectedAt: number | undefined
  private gotEvents = false
  private ending: Exit.Exit<Ending> | undefined
  /** When the link last showed life, or the consumer last let us listen again. */
  private heardAt = 0
  /** The batch that the consumer has yet to finish, what there is to report about it, and its next event. */
  private delivery:
    | { readonly batch: Batch, news: Effect.Effect<void, CheckpointError> | undefined, from: number }
    | undefined

  private readonly ready = Effect.unsafeMakeLatch()
  private feed: Feed | undefined
  private span: Tracer.Span | undefined
  private timers: ReadonlyArray<Fiber.RuntimeFiber<unknown>> = []
  private unsubscribe: (() => void) | undefined

  constructor(private readonly run: Run, private readonly link: Link) {}

  get connected(): boolean {
    return this.connectedAt !== undefined
  }

  get progressed(): boolean {
    return this.gotEvents || (this.connectedAt !== undefined && this.heardAt - this.connectedAt >= stayedUpMillis)
  }

  /** Writes the attempt's events, and ends with the reason why there are no more. */
  events(authorization: Redacted.Redacted | undefined): Events {
    return Channel.fromEffect(Effect.uninterruptible(this.start(authorization))).pipe(
      Channel.flatMap(() => this.deliver()),
      Channel.ensuring(Effect.suspend(() => this.stop()))
    )
  }

  private now(): number {
    return this.run.clock.unsafeCurrentTimeMillis()
  }

  private start(authorization: Redacted.Redacted | undefined): Effect.Effect<void> {
    const { link, run } = this
    return Effect.gen(this, function*() {
      const lastEventId = run.reader.cursor.last
      yield* run.call.reporter.report({ _tag: "Connecting", transport: link.name, lastEventId })
      yield* run.remote.setState({ _tag: "Opening", transport: link.name })
      run.reader.cursor.reconnected()
      this.heardAt = this.now()

      this.unsubscribe = run.call.gate?.subscribe?.((signal) => signal === "Disconnect" && this.end("Paused"))
      run.remote.upgrade = link.isFirst ? undefined : () => this.end("Upgrade")
      if (run.ledger !== undefined) run.ledger.onFailure = (error) => this.end(error)
      if (run.ledger?.failure !== undefined) return this.end(run.ledger.failure)

      this.span = yield* openSpan("TaskBridge.attempt", { "taskbridge.transport": link.name }, run.span)
      this.feed = yield* this.open(authorization)
      this.timers = yield* Effect.forEach(this.deadlines(), (timer) => Effect.forkDaemon(Effect.interruptible(timer)))
    })
  }

  private open(authorization: Redacted.Redacted | undefined): Effect.Effect<Feed> {
    const { address, call: { client: { hub } }, credentials, reader, settings } = this.run
    const { transport } = this.link
    const request: Transport.Request = {
      ...address.target(authorization, this.span),
      scrub: (text) => credentials.scrub(address, text),
      lastEventId: reader.cursor.last,
      cursor: () => reader.cursor.last,
      reauthorize: Effect.suspend(() => credentials.next()),
      touch: () => void (this.heardAt = this.now()),
      livenessMillis: settings.liveness,
      skipMalformed: settings.skipMalformed
    }
    const wake = () => this.ready.unsafeOpen()
    // Unless something wraps it, a share of the multiplexed socket needs no pump. That halves an idle task's memory.
    return transport === hub.transport
      ? hub.join(request, wake)
      : pump(Stream.suspend(() => transport.connect(request)), wake)
  }

  private stop(): Effect.Effect<void> {
    const ending = this.ending ?? Exit.interrupt(FiberId.none)
    const failed = ending._tag === "Success" && typeof ending.value !== "string"
    this.span?.end(this.run.clock.unsafeCurrentTimeNanos(), failed ? Exit.fail(ending.value) : ending)
    this.unsubscribe?.()
    this.run.remote.upgrade = undefined
    this.feed?.drop()
    return Effect.zipRight(this.feed?.gone ?? Effect.void, Fiber.interruptAll(this.timers))
  }

  /** The first ending counts. The link is let go at once, even while the consumer is busy. */
  private settle(ending: Exit.Exit<Ending>): void {
    this.ending ??= ending
    this.feed?.drop()
    this.ready.unsafeOpen()
  }

  private end(ending: Ending): void {
    this.settle(Exit.succeed(ending))
  }

  private deadlines(): Array<Effect.Effect<void>> {
    const { clock, settings: { firstFrameTimeout, liveness, upgradeAfter } } = this.run
    const { isFirst, name, transport } = this.link
    const upgrade = Effect.map(Effect.sleep(upgradeAfter), () => this.end("Upgrade"))
    // A poll's first answer is a whole page, which may take a while, and there is nothing further to fall back to.
    const first = name === "poll" ? liveness : Math.min(firstFrameTimeout, liveness)
    const limit = () => this.connected ? liveness : first
    const deadline = () => (this.delivery === undefined ? this.heardAt : this.now()) + limit()
    const silence = Effect.map(expiry(clock, deadline, liveness), () => {
      const description = `Nothing came over ${name} for ${limit() / 1000} s`
      this.end(new TransportError({ reason: this.connected || name === "poll" ? "Timeout" : "Mute", description }))
    })
    return [...transport.shared ? [] : [silence], ...isFirst || upgradeAfter === Infinity ? [] : [upgrade]]
  }

  private broke(exit: Exit.Exit<void, TaskBridgeError>): void {
    const failure = exit._tag === "Failure"
      ? Cause.failureOrCause(exit.cause)
      : Either.left(new TransportError({ reason: "Closed", description: "The link ended before the task" }))
    if (failure._tag === "Right") return this.settle(Exit.failCause(failure.right))
    // The link was up until now, unless it is its silence that we have just noticed.
    if (failure.left.reason !== "Timeout") this.heardAt = this.now()
    this.end(failure.left)
  }

  /** Reading moves the cursor, so the batch and its ending are put in the consumer's reach in the same step. */
  private read(frames: ReadonlyArray<Transport.Frame>): void {
    const batch = this.run.reader.read(frames)
    const isFirst = batch.alive && !this.connected
    if (batch.alive || batch.malformed !== undefined) this.heardAt = this.now()
    if (isFirst) this.connectedAt = this.heardAt
    if (batch.events.length > 0) this.gotEvents = true
    this.delivery = { batch, news: newsOf(this.run, this.link.name, batch, isFirst), from: 0 }
    if (batch.finished) this.end("Finished")
    else if (batch.inDoubt) {
      this.end(new TransportError({ reason: "Closed", description: "A replay could not be followed" }))
    } else if (batch.malformed !== undefined) this.end(malformedError(this.run, this.link.name, batch.malformed))
  }

  private deliver(): Events {
    const { delivery, run: { ledger, pacer } } = this
    if (delivery === undefined) {
      if (this.ending !== undefined) return Channel.fromEffect(this.ending)
      this.ready.unsafeClose()
      const taken = this.feed?.take()
      if (taken === undefined) return this.after(this.ready.await)
      if (Array.isArray(taken)) this.read(taken)
      else this.broke(taken as Exit.Exit<void, TaskBridgeError>)
      return this.deliver()
    }
    const { batch: { events, hasSuspension }, from, news } = delivery
    if (news !== undefined) {
      delivery.news = undefined
      return this.after(news)
    }
    if (from === events.length) {
      this.delivery = undefined
      if (from > 0 && this.ending === undefined) this.heardAt = this.now()
      return this.deliver()
    }
    delivery.from = pacer.end(events, from, hasSuspension)
    const slice = events.slice(from, delivery.from)
    const began = this.now()
    ledger?.handOut(slice)
    eventsDelivered.unsafeUpdate(slice.length, [])
    // What follows a write runs only when the consumer asks for more. That is the moment at which it has finished.
    return Channel.flatMap(Channel.write(Chunk.unsafeFromArray(slice)), () => {
      pacer.took(slice.length, this.now() - began)
      return ledger === undefined ? this.deliver() : this.after(ledger.consumed(slice))
    })
  }

  private after(effect: Effect.Effect<void, CheckpointError>): Events {
    return effect === Effect.void ? this.deliver() : Channel.flatMap(Channel.fromEffect(effect), () => this.deliver())
  }
}
