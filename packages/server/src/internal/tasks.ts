/** The two ways to a task's record: as a caller who must be allowed, and through a transition. */
import { TaskId } from "@effect-taskbridge/protocol"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import * as LogLevel from "effect/LogLevel"
import * as Random from "effect/Random"
import type { Principal } from "../Authenticator.js"
import type { BackendError } from "../BackendError.js"
import type { Executor } from "../Executor.js"
import type { Access, OwnershipPolicy } from "../OwnershipPolicy.js"
import { type Commit, isQueued, type TaskRecord, type TaskRegistry } from "../TaskRegistry.js"
import { grantOf } from "./callers.js"
import * as hooks from "./hooks/steps.js"
import { withSafeLoggers } from "./logging.js"
import * as metrics from "./metrics.js"
import { beyondGrant, notFound, type Refusal } from "./refusal.js"
import { century, hooksOf, type Settings } from "./settings.js"
import { hasEnded, type Transition, wake } from "./transitions.js"

/** What a run knows to be stored. */
export interface Position {
  /** The number of the newest event. */
  last: number
  /** A commit may build on it with no read, since that fails if the record has changed. */
  record?: TaskRecord | undefined
}

export interface Tasks {
  /** The test behind `authorize`, for a record that is at hand. */
  readonly allows: OwnershipPolicy["Type"]["allows"]
  readonly authorize: (
    principal: Principal,
    operation: Access["operation"],
    taskId: string
  ) => Effect.Effect<TaskRecord, Refusal | BackendError>
  /**
   * Applies a transition, anew whenever another commit comes first, and submits the task if it is then queued.
   * Gives `undefined` for an unknown task.
   */
  readonly update: <A>(
    taskId: string,
    transition: Transition<A>,
    position?: Position
  ) => Effect.Effect<A | undefined, BackendError>
  /** Moves a parked task on if its time has come. Answers whether it has ceased to be due. */
  readonly wake: (taskId: string) => Effect.Effect<boolean | undefined, BackendError>
}

/** A run outlasts an outage of the backend by waiting. */
export const persist = <A>(self: Effect.Effect<A, BackendError>): Effect.Effect<A> =>
  Effect.catchAll(self, () =>
    Effect.flatMap(Random.nextRange(200, 300), (millis) => Effect.zipRight(Effect.sleep(millis), persist(self))))

const ownerOnly: OwnershipPolicy["Type"] = {
  allows: ({ principal, task }) => Effect.succeed(principal.owner === task.owner)
}

const report = ({ status, taskId, taskType }: TaskRecord, code: string | undefined): Effect.Effect<void> =>
  FiberRef.getWith(FiberRef.currentMinimumLogLevel, (least) =>
    code === undefined && least.ordinal > LogLevel.Debug.ordinal ? Effect.void : withSafeLoggers(Effect.annotateLogs(
      code === undefined ? Effect.logDebug("Task ended") : Effect.logWarning("A task failed"),
      { taskId, taskType, ...code === undefined ? { status } : { code } }
    )))

export const makeTasks = ({ executor, onEnded, onParked, policy = ownerOnly, registry, settings }: {
  readonly executor: Executor["Type"]
  /** Told when it is this node's turn to call a task's hooks. */
  readonly onEnded: (record: TaskRecord) => void
  /** Told of each time at which a task is to wake. */
  readonly onParked: (until: number) => void
  readonly policy: OwnershipPolicy["Type"] | undefined
  readonly registry: TaskRegistry["Type"]
  readonly settings: Settings
}): Tasks => {
  /** Also after a transition that changes nothing, which may be the repeat of one whose answer was lost. */
  const passOn = (record: TaskRecord): Effect.Effect<void, BackendError> => {
    if (typeof record.parked?.until === "number") onParked(record.parked.until)
    return isQueued(record) ? executor.submit(record.taskId, record) : Effect.void
  }

  const allows: Tasks["allows"] = (access) =>
    access.principal.operator === true ? Effect.succeed(true) : policy.allows(access)
  const knowledge = ({ taskType }: TaskRecord): hooks.Knowledge =>
    !settings.types.has(taskType) ? "unknown" : hooksOf(settings, taskType).length > 0 ? "some" : "none"

  const keepOf = (record: TaskRecord): Commit["keep"] =>
    !hasEnded(record) ? undefined : {
      ...record.owesHooks ? { events: century, record: century } : settings.keep,
      ...record.status === "FAILED" && { blobBytes: settings.limits.retryBytes }
    }

  const update: Tasks["update"] = (taskId, transition, position = { last: 0 }) =>
    Effect.gen(function*() {
      for (let known = position.record; true; known = undefined) {
        const current = known ?? (yield* registry.get(taskId))
        if (current === undefined) return undefined
        const now = yield* Clock.currentTimeMillis
        const step = transition(current, now)
        // Only a commit puts a known record to the test.
        if (step.next === undefined && known !== undefined) continue
        if (step.next === undefined) return yield* Effect.as(passOn(current), step.answer)
        const ends = hasEnded(step.next) && !hasEnded(current)
        const { answer, callsHooks, drafts = [], entries, failedWith, next = step.next } = ends && registry.journal
          ? hooks.owe(step, step.next, now, knowledge(current))
          : step
        const revision = current.revision + 1
        const record = { ...next, revision, changed: { revision, at: now } }
        position.record = undefined
        const [floor, keep] = [position.last, keepOf(record)]
        const last = yield* registry.commit({ record, drafts, entries, progress: step.progress, floor, keep })
        if (last === undefined) continue
        position.last = Math.max(position.last, last)
        position.record = record
        metrics.stored(drafts.length)
        if (ends) metrics.ended(record.taskType, record.status)
        if (ends) yield* report(record, failedWith)
        if (callsHooks) onEnded(record)
        yield* passOn(record)
        return answer
      }
    })

  return {
    allows,
    authorize: (principal, operation, taskId) =>
      Effect.gen(function*() {
        const grant = grantOf(principal)
        if (grant !== undefined && grant.taskId !== taskId) return yield* notFound()
        if (grant?.operations.includes(operation) === false) return yield* beyondGrant()
        const task = TaskId.isValid(taskId) ? yield* registry.get(taskId) : undefined
        if (task !== undefined && (grant || (yield* allows({ principal, operation, task })))) return task
        return yield* notFound()
      }),
    update,
    wake: (taskId) =>
      update(taskId, (record, now) => (hasEnded(record) ? hooks.takeTurn(knowledge(record)) : wake)(record, now))
  }
}
