/** What the parts of one run share: the way to its task's record and log, and the way to stop it. */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as DefaultServices from "effect/DefaultServices"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as FiberId from "effect/FiberId"
import * as FiberRefs from "effect/FiberRefs"
import * as Runtime from "effect/Runtime"
import * as Scope from "effect/Scope"
import type { Append, EventLog } from "../../EventLog.js"
import { TaskFailure } from "../../Task.js"
import type { TaskRecord, TaskRegistry } from "../../TaskRegistry.js"
import { storeProgress } from "../lists/progress.js"
import * as metrics from "../metrics.js"
import { currentTimers, waitAtMost } from "../realTime.js"
import type { Settings } from "../settings.js"
import { persist, type Position, type Tasks } from "../tasks.js"
import { draft, type Transition } from "../transitions.js"
import type { Appender, Sender } from "./appender.js"
import { type Batch, makeOutbox, type Outbox } from "./outbox.js"

export interface Dependencies {
  readonly appender: Appender | undefined
  readonly log: EventLog["Type"]
  readonly registry: TaskRegistry["Type"]
  readonly settings: Settings
  readonly tasks: Tasks
}

/** A task in the hands of this process. */
export interface Hold {
  readonly taskId: string
  readonly writer: string
  readonly position: Position
  /** The task's first blob, if it is at hand. */
  readonly request: Uint8Array | undefined
  /** Opens when the node stops, and durable tasks should move on at their next step. */
  readonly handingOver: Effect.Latch
  readonly isHandingOver: () => boolean
  /** Told when the handler begins and ceases to wait for an action. */
  readonly setSuspended: (suspended: boolean) => void
}

/** Why a run ends before its handler has. */
export type Stop =
  | { readonly _tag: "TakenAway" }
  | { readonly _tag: "Fail", readonly error: unknown }
  | { readonly _tag: "Commit", readonly transition: Transition<void> }

/** A stop, or the handler's exit with its result's payload. */
export type Outcome = Stop | Exit.Exit<string, unknown>

export interface Run extends Dependencies, Hold {
  /** The record as the claim left it. */
  readonly claimed: TaskRecord
  readonly scope: Scope.Scope
  readonly now: () => number
  readonly outbox: Outbox
  /** Waits until all that was sent or noted so far is stored. If it never will be, the run is about to stop. */
  readonly stored: Effect.Effect<void>
  /** Why the log has refused a batch, after which nothing more is stored. */
  readonly refusal: () => Stop | undefined
  readonly update: <A>(transition: Transition<A>) => Effect.Effect<A | undefined>
  /** Waits until the record gives a value. One wait at a time. */
  readonly watch: <A>(read: (record: TaskRecord) => A | null) => Effect.Effect<A>
  /** An event's payload as JSON. Throws a `TaskFailure` if it is too large. */
  readonly encode: (payload: object) => string
  /** Takes the event at once, so call it inside an Effect. */
  readonly send: (type: string, payload: string) => Effect.Effect<void>
  /**
   * Gives the function whose first call starts a helper, which runs until the run ends. Call it only when the helper
   * has work: a fiber costs more than a round trip.
   */
  readonly helper: (loop: Effect.Effect<void>) => () => void
  /** The run's end interrupts this fiber and waits for it, before the last events are stored. */
  readonly forkHandler: <A, E>(handler: Effect.Effect<A, E>) => Fiber.RuntimeFiber<A, E>
  /** Ends the run, whatever the handler catches. The caller waits to be interrupted. */
  readonly stop: (why: Stop) => Effect.Effect<never>
  /** Tells of a stop, or of the handler's exit. The first counts. */
  readonly settle: (outcome: Outcome) => void
  readonly outcome: Effect.Effect<Outcome>
  /** Whether the handler is over, or is being interrupted from outside. */
  leaving: boolean
}

/** How long to wait for a handler's finalizers, and at a shutdown for the backend. */
export const patience = 2000

/** After so long a run reads its record unasked, for a change between its claim and its watch. Short ones never do. */
const firstLook = 150

/** More than the envelope adds to a payload. */
const envelopeBytes = 200

export const makeRun = (
  dependencies: Dependencies,
  hold: Hold,
  claimed: TaskRecord
): Effect.Effect<Run, never, Scope.Scope> =>
  Effect.gen(function*() {
    const { appender, log, registry, settings, settings: { limits }, tasks } = dependencies
    const { handingOver, isHandingOver, position, request, setSuspended, taskId, writer } = hold
    const runtime = yield* Effect.runtime<Scope.Scope>()
    const clock = Context.get(FiberRefs.getOrDefault(runtime.fiberRefs, DefaultServices.currentServices), Clock.Clock)
    const timers = FiberRefs.getOrDefault(runtime.fiberRefs, currentTimers)
    const over = Deferred.unsafeMake<Outcome>(FiberId.none)
    let settled = false
    const settle: Run["settle"] = (outcome) => {
      settled = true
      Deferred.unsafeDone(over, Effect.succeed(outcome))
    }
    const stop = (why: Stop) => Effect.sync(() => settle(why))
    const helpers: Array<Fiber.RuntimeFiber<void>> = []
    let closed = false
    const helper: Run["helper"] = (loop) => {
      let fiber: Fiber.RuntimeFiber<void> | undefined
      return () => {
        if (closed || fiber !== undefined) return
        helpers.push(fiber = Runtime.runFork(runtime, Effect.interruptible(loop), { immediate: false }))
      }
    }

    const changed = Effect.unsafeMakeLatch()
    let onRecord: ((record: TaskRecord) => void) | undefined
    const keepLooking = Effect.gen(function*() {
      while (true) {
        yield* changed.await
        changed.unsafeClose()
        const record = yield* persist(registry.get(taskId))
        if (record?.writer !== writer) return settle({ _tag: "TakenAway" })
        position.record = record
        onRecord?.(record)
      }
    })
    // A backend that throws has a bug which waiting would not mend.
    const startLooking = helper(Effect.catchAllDefect(keepLooking, (error) => stop({ _tag: "Fail", error })))
    const look = (): void => {
      changed.unsafeOpen()
      if (!settled) startLooking()
    }
    yield* registry.watch(taskId, look)
    const callOffLook = timers.after(firstLook, look)

    let refusal: Stop | undefined
    const refuse = (why: Stop) => stop(refusal = why)
    const toAppend = ({ drafts, entries, progress, serial }: Batch): Append => ({
      taskId,
      writer,
      floor: position.last,
      serial,
      drafts,
      entries,
      at: clock.unsafeCurrentTimeMillis(),
      progress: progress && storeProgress(progress, claimed.attempt)
    })
    const advance = (last: number): void => void (position.last = Math.max(position.last, last))
    const store = (batch: Batch): Effect.Effect<void> =>
      refusal !== undefined ? Effect.void : persist(Effect.suspend(() => log.append(toAppend(batch)))).pipe(
        Effect.flatMap((last) => {
          if (last === undefined) return refuse({ _tag: "TakenAway" })
          advance(last)
          metrics.stored(batch.drafts.length)
          return Effect.void
        }),
        Effect.catchAllDefect((error) => refuse({ _tag: "Fail", error }))
      )
    const sender: Sender = {
      taskId,
      take: () => {
        // After a refusal the outbox must still be emptied, by `store`.
        const batch = refusal === undefined ? outbox.lend() : void outbox.sendSoon()
        return batch && toAppend(batch)
      },
      done: (last) => {
        if (last !== undefined) advance(last)
        outbox.takeBack(last !== undefined)
      }
    }
    const onFirst = appender ? () => appender(sender) : () => timers.nextTurn(outbox.sendSoon)
    const outbox: Outbox = makeOutbox(store, onFirst, helper)
    const close = (): Effect.Effect<void> => {
      closed = true
      callOffLook()
      outbox.close()
      return helpers.length === 0 ? Effect.void : Fiber.interruptAll(helpers)
    }
    const scope = Context.get(runtime.context, Scope.Scope)
    const flushAndClose = (): Effect.Effect<void> =>
      outbox.isEmpty() ? close() : Effect.flatMap(waitAtMost(1000)(outbox.flush), close)
    let handler: Fiber.RuntimeFiber<unknown, unknown> | undefined
    yield* Scope.addFinalizerExit(scope, () => {
      run.leaving = true
      return handler?.unsafePoll() === null ? Effect.flatMap(Fiber.interrupt(handler), flushAndClose) : flushAndClose()
    })

    // Formatting a date costs more than the rest of an event, and a burst shares its millisecond.
    let stamp = { millis: NaN, text: "" }

    const run: Run = {
      appender,
      log,
      registry,
      settings,
      tasks,
      taskId,
      writer,
      position,
      request,
      handingOver,
      isHandingOver,
      setSuspended,
      claimed,
      scope,
      now: () => clock.unsafeCurrentTimeMillis(),
      outbox,
      stored: Effect.flatMap(outbox.flush, () => refusal ? Effect.interruptible(Effect.never) : Effect.void),
      refusal: () => refusal,
      update: (transition) => persist(tasks.update(taskId, transition, position)),
      watch: <A>(read: (record: TaskRecord) => A | null) =>
        Effect.async<A>((resume) => {
          onRecord = (record) => {
            const value = read(record)
            if (value !== null) resume(Effect.succeed(value))
          }
          look()
        }),
      encode: (payload) => {
        const text = JSON.stringify(payload)
        const room = limits.eventBytes - envelopeBytes
        if (text.length * 3 <= room || Buffer.byteLength(text) <= room) return text
        const message = `The task made an event of more than ${limits.eventBytes} bytes.`
        throw new TaskFailure({ code: "EVENT_TOO_LARGE", message })
      },
      send: (type, payload) => {
        const millis = clock.unsafeCurrentTimeMillis()
        if (millis !== stamp.millis) stamp = { millis, text: new Date(millis).toISOString() }
        return outbox.offer(draft(type, taskId, stamp.text, payload), type === "TASK_PROGRESS" ? payload : undefined)
      },
      helper,
      forkHandler: (effect) => handler = Runtime.runFork(runtime, effect, { immediate: false }),
      stop: (why) => Effect.zipRight(stop(why), Effect.interruptible(Effect.never)),
      settle,
      outcome: Deferred.await(over),
      leaving: false
    }
    return run
  })
