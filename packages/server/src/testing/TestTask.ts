/**
 * Runs a task's handler in a test, with no server. It is the server's own worker on a backend in memory, so it follows
 * `TestClock` and uses the services that the test provides. A durable task is parked at once whenever it waits.
 *
 * @example
 * Effect.gen(function*() {
 *   const run = yield* TestTask.start(publish, { title: "Hello" })
 *   yield* run.answer("approve")
 *   yield* TestClock.adjust("1 hour")
 *   return yield* run.result
 * })
 */
import { TaskEvent, type Wire } from "@effect-taskbridge/protocol"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import { randomUUID } from "node:crypto"
import { type Append, EventLog } from "../EventLog.js"
import * as Executor from "../Executor.js"
import { describeKey, type Note } from "../internal/durable/journal.js"
import { makeNode } from "../internal/node.js"
import type { Failure } from "../internal/refusal.js"
import { resolveSettings } from "../internal/settings.js"
import { hasEnded, lose, openSuspension } from "../internal/transitions.js"
import * as MemoryBackend from "../MemoryBackend.js"
import * as OwnershipPolicy from "../OwnershipPolicy.js"
import { type JsonObject, type Task, TaskFailure } from "../Task.js"
import { type TaskRecord, TaskRegistry } from "../TaskRegistry.js"
import { inMicrotasks } from "./eventLoop.js"

/** A task under test. Where a client would be refused, its Effects fail with the refusal's code and message. */
export interface TestTask<R = never> {
  readonly taskId: string
  /** The events so far. */
  readonly events: Effect.Effect<ReadonlyArray<TaskEvent.TaskEvent>>
  /** Waits until a question is open. Fails with the code `NO_QUESTION` if the task ends first. */
  readonly question: Effect.Effect<TaskEvent.Suspension, TaskFailure>
  /** Waits for a question and answers it, as the task's owner unless `by` names another. */
  readonly answer: (
    actionType: string,
    details?: { readonly payload?: JsonObject, readonly metadata?: JsonObject, readonly by?: string }
  ) => Effect.Effect<void, TaskFailure>
  /** Waits until the task is parked or has ended. If a step does real I/O, wait for this before you move the clock. */
  readonly parked: Effect.Effect<void>
  readonly cancel: Effect.Effect<void>
  /** Loses the task's worker, if it has one. Unlike a real crash, this lets the handler's finalizers run. */
  readonly crash: Effect.Effect<void>
  /** Crashes, and goes on with other code for the same type. */
  readonly deploy: (task: Task<R>) => Effect.Effect<void>
  /** Waits for the end. Gives the result as JSON, or what `TASK_FAILED` says. A cancel has the code `CANCELLED`. */
  readonly result: Effect.Effect<unknown, TaskFailure>
}

/** Told of each step, sleep and question that has ended and is about to be stored. Says when to crash, if at all. */
type CrashPlan = (key: string) => "before" | "after" | undefined

const currentPlan = FiberRef.unsafeMake<CrashPlan>(() => undefined)

const orFail = Effect.catchAll((error: Failure) =>
  error._tag === "Refusal" ? new TaskFailure({ code: error.code, message: error.message }) : Effect.die(error)
)

const resultOf = (last: TaskEvent.TaskEvent): Effect.Effect<unknown, TaskFailure> =>
  Effect.orElse(TaskEvent.result(last), () =>
    new TaskFailure(Option.getOrElse(TaskEvent.failure(last), () => ({ code: "CANCELLED", message: "Cancelled." }))))

/** Starts a task, which lives until the scope closes. The owner is `"test"` by default. */
export const start = <R>(
  task: Task<R>,
  input: object = {},
  { metadata = {}, owner = "test" }: { readonly owner?: string, readonly metadata?: JsonObject } = {}
): Effect.Effect<TestTask<R>, TaskFailure, R | Scope.Scope> =>
  Effect.gen(function*() {
    const plan = yield* FiberRef.get(currentPlan)
    const backend = yield* Layer.build(
      Layer.mergeAll(MemoryBackend.layer, Executor.layerMemory(), OwnershipPolicy.layer(() => true))
    )
    const [log, registry] = [Context.get(backend, EventLog), Context.get(backend, TaskRegistry)]

    const append = (batch: Append) =>
      Effect.gen(function*() {
        const ended = (batch.entries ?? []).filter(([, text]) => (JSON.parse(text) as Note).ended !== undefined)
        const when = ended.map(([key]) => plan(describeKey(key))).find((each) => each !== undefined)
        const last = when === "before" ? undefined : yield* log.append(batch)
        return when === undefined ? last : yield* Effect.as(loseWorker(batch.taskId), undefined)
      })
    const settings = resolveSettings({ tasks: [task], parkAfter: 0, shutdownGrace: 0 })
    const types = new Map(settings.types)
    const { commands, drain, tasks } = yield* makeNode({ ...settings, types }).pipe(
      Effect.provide(Context.add(backend, EventLog, { ...log, append })),
      inMicrotasks
    )
    yield* Effect.addFinalizer(() => drain)
    const loseWorker = (taskId: string): Effect.Effect<void> =>
      Effect.orDie(tasks.update(taskId, (record, now) => lose(record.writer ?? "")(record, now)))

    const request = { clientRequestId: randomUUID(), taskType: task.type, input: input as JsonObject, metadata }
    const { taskId } = yield* orFail(commands.start({ owner }, JSON.parse(JSON.stringify(request)), []))

    // Kept here, since a test that moves the clock by days would otherwise find them expired.
    const seen: Array<TaskEvent.TaskEvent> = []
    let latest: TaskRecord | undefined
    const changed = Effect.unsafeMakeLatch()
    const refresh = Effect.orDie(Effect.gen(function*() {
      const page = yield* log.read(taskId, seen.length, { events: Infinity, bytes: Infinity })
      for (const text of page?.events ?? []) seen.push(TaskEvent.fromEnvelope(JSON.parse(text) as Wire.Envelope))
      latest = (yield* registry.get(taskId)) ?? latest
    }))
    const onChange = (): void => {
      Effect.runSync(refresh)
      changed.unsafeOpen()
    }
    yield* log.watch(taskId, onChange)
    yield* registry.watch(taskId, onChange)
    onChange()
    const until = (holds: (record: TaskRecord) => boolean): Effect.Effect<void> =>
      Effect.suspend(() => {
        if (latest !== undefined && holds(latest)) return Effect.void
        changed.unsafeClose()
        return Effect.zipRight(changed.await, until(holds))
      })

    const question = Effect.flatMap(until((record) => hasEnded(record) || openSuspension(record) !== undefined), () => {
      const last = seen.findLast((event) => event._tag === "TaskSuspended" || TaskEvent.isTerminal(event))!
      const message = `The task asks no question: it has ended with ${last.type} ${JSON.stringify(last.payload)}.`
      return Effect.orElse(TaskEvent.suspension(last), () => new TaskFailure({ code: "NO_QUESTION", message }))
    })

    return {
      taskId,
      question,
      events: Effect.sync(() => [...seen]),
      answer: (actionType, { by = owner, ...details } = {}) =>
        Effect.gen(function*() {
          const { suspendId } = yield* question
          const action = { ...details, actionType, clientActionId: randomUUID(), suspendId }
          const { status } = yield* orFail(commands.act({ owner: by }, taskId, action))
          if (status !== "ACCEPTED") yield* new TaskFailure({ code: status, message: "The answer came too late." })
        }),
      parked: until((record) => hasEnded(record) || record.parked !== undefined),
      cancel: Effect.orDie(commands.cancel({ owner }, taskId, {})),
      crash: loseWorker(taskId),
      deploy: (next) =>
        next.type === task.type
          ? Effect.zipRight(Effect.sync(() => types.set(task.type, next as Task)), loseWorker(taskId))
          : Effect.dieMessage(`The new code has the type "${next.type}", and the task "${task.type}".`),
      result: Effect.flatMap(until(hasEnded), () => resultOf(seen.at(-1)!))
    }
  })

type Scenario = <E, R>(
  scenario: Effect.Effect<unknown, E, R>
) => Effect.Effect<ReadonlyArray<string>, E, Exclude<R, Scope.Scope>>

const crashEach = (when: "before" | "after"): Scenario => (scenario) =>
  Effect.gen(function*() {
    const play = (plan: CrashPlan) => Effect.locally(Effect.scoped(scenario), currentPlan, plan)
    const keys = new Set<string>()
    yield* play((key) => void keys.add(key))
    if (keys.size === 0) return yield* Effect.dieMessage("The scenario finished no step of a durable task.")
    for (const target of keys) {
      let crashes = 0
      yield* Effect.tapErrorCause(
        play((key) => key === target && crashes++ === 0 ? when : undefined),
        () => Effect.logError(`The scenario fails with a crash ${when} ${target} is stored.`)
      )
    }
    return [...keys]
  })

/**
 * Plays a scenario that calls {@link start}: once as it is, then once for each step, sleep and question, with a crash
 * just after that is stored. Put the assertions in the scenario. Gives the places at which it crashed.
 */
export const crashAfterEachStep: Scenario = crashEach("after")

/** The same with each crash just before the storing. The step runs twice, which tests its use of `idempotencyKey`. */
export const crashDuringEachStep: Scenario = crashEach("before")
