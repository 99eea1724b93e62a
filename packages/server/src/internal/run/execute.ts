/** One run of a handler on a claimed task, from its first line to the commit that ends, parks or queues the task. */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import * as Tracer from "effect/Tracer"
import { type Task, TaskFailure } from "../../Task.js"
import type { TaskRecord } from "../../TaskRegistry.js"
import { sleepUntil } from "../deadlines.js"
import { type DurableVoice, durableVoice } from "../durable/context.js"
import { storeProgress } from "../lists/progress.js"
import { waitAtMost } from "../realTime.js"
import { inOwnScope } from "../scopes.js"
import { persist } from "../tasks.js"
import * as transitions from "../transitions.js"
import { makeContext, plainVoice } from "./context.js"
import { afterFailure, failInternally } from "./ending.js"
import { type Dependencies, type Hold, makeRun, type Outcome, patience, type Run } from "./run.js"

/** The input fitted when the task was accepted, so the code has changed since. */
const inputChanged = (cause: string): TaskFailure =>
  new TaskFailure({ code: "REPLAY_MISMATCH", message: "The task's input no longer fits its schema.", cause })

/** Runs the handler until it ends or is stopped. */
const supervise = (
  run: Run,
  type: Task
): Effect.Effect<{ readonly outcome: Outcome, readonly durable: DurableVoice | undefined }, never, Scope.Scope> =>
  Effect.gen(function*() {
    const { claimed: { attempt, deadline }, taskId } = run
    let durable: DurableVoice | undefined
    const handle = Effect.gen(function*() {
      durable = type.durable === true ? yield* durableVoice(run) : undefined
      const { context, input } = yield* makeContext(run, durable ?? plainVoice(run))
      const handler = yield* Effect.mapError(type.prepare(input), (rejection) =>
        durable === undefined ? rejection : inputChanged(rejection.message))
      return yield* handler(context)
    })
    const toPayload = (result: unknown): string => {
      const payload = run.encode({ result })
      return payload === "{}" ? "{\"result\":null}" : payload
    }

    // The handler has a fiber of its own, so that even one that interrupts itself gives an ending. Its exit is taken
    // inside the span, where a tracer that throws cannot change it.
    let own: Exit.Exit<string, unknown> | undefined
    const options = { root: true, captureStackTrace: false, attributes: { taskId, taskType: type.type, attempt } }
    const fiber = run.forkHandler(Effect.useSpan("TaskServer.run", options, (span) =>
      inOwnScope(handle, Context.make(Tracer.ParentSpan, span)).pipe(
        Effect.map(toPayload),
        Effect.onExit((exit) => Effect.sync(() => own = exit))
      )))
    fiber.addObserver((exit) => run.settle(own ?? exit))
    if (deadline !== undefined) {
      const outOfTime = Effect.suspend(() => run.stop({ _tag: "Fail", error: new TaskFailure(transitions.timeLimit) }))
      yield* Effect.forkScoped(Effect.zipRight(sleepUntil(deadline), outOfTime))
    }

    const outcome = yield* run.outcome
    run.leaving = true
    // Finalizers come first, so that they do not overlap with the task's next run.
    if (outcome._tag === "Fail" || outcome._tag === "Commit") yield* waitAtMost(patience)(Fiber.interrupt(fiber))
    return { outcome, durable }
  })

/** Gives the transition that follows, or nothing if the task was cancelled or taken away. */
const conclude = (
  run: Run,
  type: Task,
  outcome: Outcome,
  durable: DurableVoice | undefined
): Effect.Effect<transitions.Transition<void> | undefined> => {
  switch (outcome._tag) {
    case "Success":
      return Effect.succeed(transitions.finish(run.writer, { status: "COMPLETED", payload: outcome.value }))
    case "Failure":
      return afterFailure(run, type, outcome.cause, durable)
    case "Fail":
      return afterFailure(run, type, Cause.fail(outcome.error))
    case "Commit":
      return Effect.succeed(outcome.transition)
    case "TakenAway":
      return Effect.succeed(undefined)
  }
}

export const execute = (
  dependencies: Dependencies,
  hold: Hold,
  type: Task,
  claimed: TaskRecord
): Effect.Effect<void, never, Scope.Scope> =>
  Effect.gen(function*() {
    const run = yield* makeRun(dependencies, hold, claimed)
    const { durable, outcome } = yield* supervise(run, type)
    if (outcome._tag === "TakenAway") return
    const last = outcome._tag === "Success" && run.appender ? run.outbox.takeFew() : undefined
    yield* run.outbox.flush
    const refusal = run.refusal()
    const next = yield* conclude(run, type, refusal ?? outcome, durable)
    if (next === undefined) return
    const commit = (ending: transitions.Transition<void>): Effect.Effect<void> => {
      if (last === undefined || refusal !== undefined) return run.update(ending)
      const progress = last.progress && storeProgress(last.progress, claimed.attempt)
      return run.update(transitions.afterEvents(ending, { drafts: last.drafts, progress }))
    }
    // A backend that cannot take the ending, as when it stays full, may say why with a `TaskFailure`.
    yield* Effect.catchAllDefect(commit(next), (defect) =>
      Effect.flatMap(afterFailure(run, type, Cause.die(defect)), (failure) =>
        // The last events may be what it has no room for.
        last === undefined ? commit(failure) : Effect.catchAllDefect(commit(failure), () => run.update(failure))))
  }).pipe(Effect.catchAllDefect((defect) =>
    Effect.flatMap(failInternally(hold.writer, Cause.die(defect)), (next) =>
      persist(dependencies.tasks.update(hold.taskId, next, hold.position)))
  ))
