import type { TaskEvent } from "@effect-taskbridge/protocol"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type * as Subscribable from "effect/Subscribable"
import * as SubscriptionRef from "effect/SubscriptionRef"
import type { ConnectionState } from "../../ConnectionState.js"
import type { CheckpointError, TaskBridgeError } from "../../TaskBridgeError.js"
import { andThen } from "../andThen.js"
import { Backoff } from "../backoff.js"
import { begin, type Call } from "../call.js"
import type { Client } from "../client.js"
import { Pacer } from "../core/pacer.js"
import { type Checkpoint, isCheckpoint } from "../core/position.js"
import { Reader } from "../core/reader.js"
import * as Settings from "../core/settings.js"
import { Credentials } from "../credentials.js"
import type { ObserveOptions } from "../options.js"
import { openSpan } from "../span.js"
import * as Storage from "../storage.js"
import { Blockages } from "./blockages.js"
import { Ledger } from "./ledger.js"
import { checkpointKey } from "./ledgers.js"
import { Recovery } from "./recovery.js"
import type { Link, Remote, Run } from "./run.js"

/** An event stream, with a view of its link. */
export interface Observation {
  /** The same stream as `observe` gives. Nothing connects until it is run. Run it once at a time. */
  readonly events: Stream.Stream<TaskEvent.TaskEvent, TaskBridgeError>
  /** `state.get` is the current value. `state.changes` gives that first, then each change, and does not end. */
  readonly state: Subscribable.Subscribable<ConnectionState>
  /** If a lesser transport is in use, drops it and tries the best one again. No event is lost or repeated. */
  readonly upgrade: Effect.Effect<void>
}

/** An `Observation`'s hold on the current run of its stream. */
interface Handle {
  readonly setState: Remote["setState"]
  remote?: Remote
}

const stickyAttempts = 3

const chainOf = (call: Call, { strategy, transports }: Settings.LinkSettings): ReadonlyArray<Link> => {
  const enabled = transports.map((name) => ({ name, transport: call.transport(name) })).filter((_) =>
    !_.transport.disabled
  )
  if (enabled.length === 0) Settings.reject("Option", `All of ${transports.join(", ")} are disabled: enable one.`)
  return enabled.map(({ name, transport }, index) => ({
    name,
    transport,
    attempts: transport.shared ? Infinity : name === "poll" || strategy === "FastCycle" ? 1 : stickyAttempts,
    isFirst: index === 0,
    next: enabled[index + 1]?.name
  }))
}

const startingPoint = (call: Call, options: ObserveOptions): Effect.Effect<Checkpoint, CheckpointError> =>
  options.lastEventId !== undefined || options.fromBeginning || options.checkpoint === "none"
    ? Effect.succeed({ lastEventId: options.lastEventId })
    : Effect.map(Storage.load(call, checkpointKey(call), isCheckpoint), Option.getOrElse(() => ({})))

export const observe = (
  client: Client,
  taskId: string,
  options: ObserveOptions = {},
  handle?: Handle
): Stream.Stream<TaskEvent.TaskEvent, TaskBridgeError> =>
  Stream.suspend(() => {
    let run: Run | undefined
    let recovery: Recovery | undefined
    let refusal: TaskBridgeError | undefined
    let tellHub: Remote["setState"] | undefined
    const remote: Remote = {
      setState: (state) =>
        Effect.zipRight(Effect.suspend(() => tellHub?.(state) ?? Effect.void), handle?.setState(state) ?? Effect.void),
      upgrade: undefined
    }
    if (handle !== undefined) handle.remote = remote

    const open = Effect.gen(function*() {
      const { call, ...rest } = yield* begin(client, { taskId }, (call) => {
        const settings = Settings.observeSettings(options, client.settings)
        return { call, settings, address: call.address(), chain: chainOf(call, settings) }
      })
      const muxAt = rest.chain.findIndex(({ name }) => name === "mux")
      if (muxAt >= 0) tellHub = client.hub.follow(call.caller.id, muxAt === 0)
      const start = yield* client.ledgers.inTurn(checkpointKey(call), () => startingPoint(call, options))
      const clock = yield* Effect.clock
      const span = yield* openSpan("TaskBridge.observe", { "taskbridge.task_id": taskId })
      const { checkpoint = "auto" } = options
      return run = {
        ...rest,
        call,
        clock,
        span,
        remote,
        credentials: new Credentials(call),
        backoff: new Backoff(call, "observe", remote.setState),
        reader: new Reader(taskId, start, {
          skipMalformed: rest.settings.skipMalformed,
          keepRaw: call.reporter.wantsRawFrames
        }),
        pacer: new Pacer(),
        ledger: checkpoint === "none"
          ? undefined
          : new Ledger(call, checkpointKey(call), start, checkpoint === "manual"),
        blockages: new Blockages(client.blocked, call.caller.id, client.settings.rememberBlocked)
      }
    })

    // The exit can be the consumer's own failure, so the cause is taken from what the recovery saw.
    const close = (exit: Exit.Exit<unknown, unknown>) =>
      Effect.suspend(() => {
        const cause = refusal ?? recovery?.outcome ?? "Stopped"
        run?.span.end(
          run.clock.unsafeCurrentTimeNanos(),
          typeof cause === "string" ? Exit.asVoid(exit) : Exit.fail(cause)
        )
        return Effect.zipRight(run?.ledger?.close() ?? Effect.void, remote.setState({ _tag: "Closed", cause }))
      })

    const opened = Effect.tapError(open, (error) => Effect.sync(() => void (refusal = error)))
    return Stream.ensuringWith(andThen(opened, (run) => (recovery = new Recovery(run)).events()), close)
  })

export const observation = (client: Client, taskId: string, options?: ObserveOptions): Effect.Effect<Observation> =>
  Effect.map(SubscriptionRef.make<ConnectionState>({ _tag: "Idle" }), (state) => {
    const handle: Handle = { setState: (next) => SubscriptionRef.set(state, next) }
    return {
      events: observe(client, taskId, options, handle),
      state,
      upgrade: Effect.sync(() => handle.remote?.upgrade?.())
    }
  })
