// Sets up one run of an `observe` stream, and closes it again. The loop in between is in recovery.ts.
import * as Core from "@effect-taskbridge/core"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type * as Subscribable from "effect/Subscribable"
import type * as Tracer from "effect/Tracer"
import type { ConnectionState } from "../ConnectionState.js"
import type { TaskBridgeError } from "../TaskBridgeError.js"
import { beginCall, type Call, coreCall, ownerOf } from "./call.js"
import { type Client, warnOf } from "./client.js"
import { checked, toFailure } from "./errors.js"
import type { ObserveOptions } from "./options.js"
import { run } from "./procedures.js"
import { Recovery } from "./recovery.js"
import { endSpan, openSpan } from "./span.js"
import { placeIn } from "./store.js"
import { andThen } from "./streams.js"
import { connectionStates } from "./subscriptions.js"
import { toMillis } from "./time.js"
import { traitsOf } from "./transports.js"

/** An event stream, with a view of its connection. */
export interface Observation<Event = Core.TaskEvent> {
  /** The same stream as `observe` gives. Nothing connects until it is run. Run it once at a time. */
  readonly events: Stream.Stream<Event, TaskBridgeError>
  /** `state.get` is the current value. `state.changes` gives that first, then each change, and does not end. */
  readonly state: Subscribable.Subscribable<ConnectionState>
  /** If a fallback transport is in use, drops it and tries the best one again. No event is lost or repeated. */
  readonly upgrade: Effect.Effect<void>
}

/** An `Observation`'s hold on the current run of its stream. */
interface Holder {
  readonly onState: (state: Core.ConnectionState) => void
  running?: Core.Observation
}

/** Checks the options and reads the checkpoint. Nothing is open yet. */
const plan = (call: Call, taskId: string, options: ObserveOptions) =>
  Effect.gen(function*() {
    const { client: { core, storeHandlers }, report, services: { diagnostics, store } } = call
    const settings = yield* checked(() => Core.observeSettings(options, core.settings, toMillis))
    const forCore = yield* checked(() => coreCall(call))
    const chain = yield* checked(() => Core.makeChain(settings, (name) => traitsOf(call, name)))
    const place = placeIn(store, Core.checkpointKey(ownerOf(call), taskId))
    const start = yield* run(() => core.checkpoints.start(place, options, report), storeHandlers)
    const rawFrames = diagnostics.some((listener) => listener.rawFrames)
    return { call, forCore, settings, chain, place, start, rawFrames, checkpoint: options.checkpoint }
  })

type Plan = Effect.Effect.Success<ReturnType<typeof plan>>

const open = ({ call, forCore, ...planned }: Plan, span: Tracer.Span, holder: Holder | undefined): Recovery => {
  const observation = new Core.Observation(call.client.core, forCore, { ...planned, onState: holder?.onState })
  if (holder !== undefined) holder.running = observation
  return new Recovery({ call, observation, span, openers: {} })
}

/** Writes the last checkpoint. The exit can be the consumer's own failure, so the cause is what the recovery saw. */
const close = ({ observing: { call, observation, span }, outcome }: Recovery, exit: Exit.Exit<unknown, unknown>) => {
  const failed = typeof outcome === "object"
  return Effect.zipRight(
    endSpan(span, failed ? Exit.fail(outcome) : Exit.asVoid(exit)),
    warnOf(run(() => observation.close(failed ? toFailure(outcome) : outcome ?? "Stopped"), call.client.storeHandlers))
  )
}

const neverOpened = (cause: Cause.Cause<TaskBridgeError>): Core.ConnectionState => ({
  _tag: "Closed",
  cause: Option.match(Cause.failureOption(cause), { onNone: () => "Stopped" as const, onSome: toFailure })
})

export const observe = (
  client: Client,
  taskId: string,
  options: ObserveOptions = {},
  holder?: Holder
): Stream.Stream<Core.TaskEvent, TaskBridgeError> =>
  Stream.suspend(() => {
    let recovery: Recovery | undefined
    const opened = () =>
      beginCall(client, { taskId }).pipe(
        Effect.flatMap((call) => plan(call, taskId, options)),
        Effect.onError((cause) => Effect.sync(() => holder?.onState(neverOpened(cause)))),
        Effect.zipWith(
          openSpan("TaskBridge.observe", { "taskbridge.task_id": taskId }),
          (planned, span) => recovery = open(planned, span, holder)
        )
      )
    return Stream.ensuringWith(
      andThen(Effect.suspend(opened), (recovery) => recovery.rounds()),
      (exit) => recovery === undefined ? Effect.void : close(recovery, exit)
    )
  })

export const observation = (client: Client, taskId: string, options?: ObserveOptions): Effect.Effect<Observation> =>
  Effect.sync(() => {
    const state = new Core.WatchedState()
    const holder: Holder = { onState: state.set }
    return {
      events: observe(client, taskId, options, holder),
      state: connectionStates(state),
      upgrade: Effect.sync(() => holder.running?.upgrade())
    }
  })
