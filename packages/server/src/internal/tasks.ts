/** The two ways to a task's record: as a caller who must be allowed, and through a transition. */
import { TaskId } from "@effect-taskbridge/protocol"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type { Principal } from "../Authenticator.js"
import type { BackendError } from "../BackendError.js"
import type { Access, OwnershipPolicy } from "../OwnershipPolicy.js"
import type { TaskRecord, TaskRegistry } from "../TaskRegistry.js"
import * as metrics from "./metrics.js"
import { notFound, type Refusal } from "./refusal.js"
import type { Settings } from "./settings.js"
import { hasEnded, type Transition } from "./transitions.js"

/** The number of the newest event that a run knows to be stored. */
export interface Position {
  last: number
}

export interface Tasks {
  readonly authorize: (
    principal: Principal,
    operation: Access["operation"],
    taskId: string
  ) => Effect.Effect<TaskRecord, Refusal | BackendError>
  /** Applies a transition, anew whenever another commit comes first. Gives `undefined` for an unknown task. */
  readonly update: <A>(
    taskId: string,
    transition: Transition<A>,
    position?: Position
  ) => Effect.Effect<A | undefined, BackendError>
}

const ownerOnly: OwnershipPolicy["Type"] = {
  allows: ({ principal, task }) => Effect.succeed(principal.owner === task.owner)
}

export const makeTasks = (
  registry: TaskRegistry["Type"],
  policy: OwnershipPolicy["Type"] | undefined,
  settings: Settings
): Tasks => ({
  authorize: (principal, operation, taskId) =>
    Effect.gen(function*() {
      const task = TaskId.isValid(taskId) ? yield* registry.get(taskId) : undefined
      if (task !== undefined && (yield* (policy ?? ownerOnly).allows({ principal, operation, task }))) return task
      return yield* notFound()
    }),

  update: (taskId, transition, position = { last: 0 }) =>
    Effect.gen(function*() {
      while (true) {
        const current = yield* registry.get(taskId)
        if (current === undefined) return undefined
        const { answer, drafts = [], next } = transition(current, yield* Clock.currentTimeMillis)
        if (next === undefined) return answer
        const record = { ...next, revision: current.revision + 1 }
        const keep = hasEnded(record) ? settings.keep : undefined
        const last = yield* registry.commit({ record, drafts, floor: position.last, keep })
        if (last === undefined) continue
        position.last = last
        yield* metrics.stored(drafts.length)
        if (keep !== undefined) {
          yield* metrics.ended(record.taskType, record.status)
          yield* Effect.annotateLogs(Effect.logDebug("Task ended"), { taskId, status: record.status })
        }
        return answer
      }
    })
})
