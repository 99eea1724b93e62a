// An observation of the engine as a Stream.
import * as Core from "@effect-taskbridge/core"
import * as Engine from "@effect-taskbridge/promise/engine"
import type { NonEmptyReadonlyArray } from "effect/Array"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import type * as Pull from "effect/Pull"
import * as Stream from "effect/Stream"
import type { TaskBridgeError } from "../TaskBridgeError.js"
import { tracedCall } from "./call.js"
import type { Client } from "./client.js"
import { toFailure } from "./errors.js"
import { inMillis, type ObserveOptions } from "./options.js"
import { eventsDelivered } from "./reporter.js"
import { connectionStates, type ConnectionStates } from "./subscriptions.js"

/** An event stream, with a view of its connection. */
export interface Observation<Event = Core.TaskEvent> {
  /** The same stream as `observe` gives. Nothing connects until it is run. Run it once at a time. */
  readonly events: Stream.Stream<Event, TaskBridgeError>
  readonly state: ConnectionStates
  /** If a fallback transport is in use, drops it and tries the best one again. No event is lost or repeated. */
  readonly upgrade: Effect.Effect<void>
}

type Chunk = NonEmptyReadonlyArray<Core.TaskEvent>
type PullChunk = Pull.Pull<Chunk, TaskBridgeError>

/**
 * Passes one chunk at a time from the engine to the Stream. It is no queue: the engine learns that a chunk is finished
 * from the next pull, and only then moves the checkpoint. A pull that is interrupted takes nothing.
 */
class Handover {
  private offered: Chunk | undefined
  private ending: PullChunk | undefined
  private finished: (() => void) | undefined
  private wake: ((next: PullChunk) => void) | undefined

  readonly pull: PullChunk = Effect.suspend(() => {
    const { offered } = this
    this.offered = undefined
    if (offered !== undefined) return Effect.succeed(offered)
    this.finished?.()
    return this.ending ?? Effect.callback((resume) => {
      this.wake = resume
      return Effect.sync(() => void (this.wake = undefined))
    })
  })

  offer(events: Chunk): Promise<void> {
    return new Promise((resolve) => {
      this.offered = events
      this.finished = resolve
      this.wakeUp()
    })
  }

  end(exit: Exit.Exit<void, TaskBridgeError>): void {
    this.ending = Exit.isSuccess(exit) ? Cause.done() : Effect.failCause(exit.cause)
    this.wakeUp()
  }

  private wakeUp(): void {
    const { wake } = this
    this.wake = undefined
    wake?.(this.pull)
  }
}

/** An `Observation`'s hold on the current run of its stream. */
interface Holder {
  readonly state: Core.WatchedState
  running?: Core.Observation | undefined
}

/** For a run that ends before core has an observation to close. */
const neverOpened = (cause: Cause.Cause<TaskBridgeError>): Core.ConnectionState => ({
  _tag: "Closed",
  cause: Option.match(Cause.findErrorOption(cause), { onNone: () => "Stopped" as const, onSome: toFailure })
})

export const observe = (
  client: Client,
  taskId: string,
  options: ObserveOptions = {},
  holder?: Holder
): Stream.Stream<Core.TaskEvent, TaskBridgeError> =>
  Stream.unwrap(Effect.gen(function*() {
    const handover = new Handover()
    let opened = false
    const follow = tracedCall(client, "observe", taskId, (scope, call) =>
      Engine.observe(scope, taskId, inMillis(options), {
        onState: holder?.state.set,
        onOpen: (observation) => {
          opened = true
          call.reauthorize = () => scope.run(observation.credentials.next())
          if (holder !== undefined) holder.running = observation
        },
        deliver: (events) => {
          eventsDelivered.updateUnsafe(events.length, call.context)
          return handover.offer(events as Chunk)
        }
      }))
    const fiber = yield* Effect.forkScoped(follow, { startImmediately: true })
    fiber.addObserver((exit) => {
      if (!opened && Exit.isFailure(exit)) holder?.state.set(neverOpened(exit.cause))
      handover.end(exit)
    })
    return Stream.fromPull(Effect.succeed(handover.pull))
  }))

export const observation = (client: Client, taskId: string, options?: ObserveOptions): Effect.Effect<Observation> =>
  Effect.sync(() => {
    const holder: Holder = { state: new Core.WatchedState() }
    return {
      events: observe(client, taskId, options, holder),
      state: connectionStates(holder.state),
      upgrade: Effect.sync(() => holder.running?.upgrade())
    }
  })
