/** One run of a handler on a claimed task, from its first line to the commit that ends, parks or queues the task. */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import * as Tracer from "effect/Tracer"
import { type Task, TaskFailure } from "../../Task.js"
import type { TaskRecord } from "../../TaskRegistry.js"
import { sleepUntil } from "../deadlines.js"
import { type DurableVoice, durableVoice } from "../durable/context.js"
import { waitAtMost } from "../realTime.js"
import { inOwnScope } from "../scopes.js"
import { persist } from "../tasks.js"
import * as transitions from "../transitions.js"
import { makeContext, plainVoice } from "./context.js"
import { afterFailure, failInternally } from "./ending.js"
import { type Dependencies, type Hold, makeRun, patience, type Run } from "./run.js"

/** The input fitted when the task was accepted, so the code has changed since. */
const inputChanged = (cause: string): TaskFailure =>
  new TaskFailure({ code: "REPLAY_MISMATCH", message: "The task's input no longer fits its schema.", cause })

/** Gives the transition that follows, or nothing if the task was cancelled or taken away. */
const supervise = (run: Run, type: Task): Effect.Effect<transitions.Transition<void> | undefined, never, Scope.Scope> =>
  Effect.gen(function*() {
    const { claimed: { attempt, deadline }, taskId, writer } = run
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

    const first = yield* run.outcome
    run.leaving = true
    if (first._tag === "TakenAway") return undefined
    // Finalizers come first, so that they do not overlap with the task's next run.
    if (!Exit.isExit(first)) yield* waitAtMost(patience)(Fiber.interrupt(fiber))
    yield* run.outbox.flush
    const outcome = run.refusal() ?? first
    switch (outcome._tag) {
      case "Success":
        return transitions.finish(writer, { status: "COMPLETED", payload: outcome.value })
      case "Failure":
        return yield* afterFailure(run, type, outcome.cause, durable)
      case "Fail":
        return yield* afterFailure(run, type, Cause.fail(outcome.error))
      case "Commit":
        return outcome.transition
      case "TakenAway":
        return undefined
    }
  })

export const execute = (
  dependencies: Dependencies,
  hold: Hold,
  type: Task,
  claimed: TaskRecord
): Effect.Effect<void, never, Scope.Scope> =>
  Effect.gen(function*() {
    const run = yield* makeRun(dependencies, hold, claimed)
    const next = yield* supervise(run, type)
    if (next === undefined) return
    // A backend that cannot take the ending, as when it stays full, may say why with a `TaskFailure`.
    yield* Effect.catchAllDefect(run.update(next), (defect) =>
      Effect.flatMap(afterFailure(run, type, Cause.die(defect)), run.update))
  }).pipe(Effect.catchAllDefect((defect) =>
    Effect.flatMap(failInternally(hold.writer, Cause.die(defect)), (next) =>
      persist(dependencies.tasks.update(hold.taskId, next, hold.position)))
  ))
