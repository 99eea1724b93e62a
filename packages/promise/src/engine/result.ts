import {
  type ObserveOptions,
  type Outcome,
  outcomeOf,
  Questions,
  type Suspension,
  type TaskEvent
} from "@effect-taskbridge/core"
import { submitAction } from "./commands.js"
import { observe } from "./observe.js"
import type { Scope } from "./scope.js"

type Action = Omit<Parameters<typeof submitAction>[2], "suspendId">
type Answer = Action | void | PromiseLike<Action | void>

/** What is done on the way to a result. What either throws ends the call. */
export interface ResultHandlers {
  readonly onEvent?: ((event: TaskEvent) => unknown) | undefined
  /** Runs beside the events. The signal aborts when the question closes. */
  readonly onSuspension?: ((suspension: Suspension, context: { readonly signal: AbortSignal }) => Answer) | undefined
}

/** Follows a task, has its questions answered, and gives how it ended. */
export const result = async (
  scope: Scope,
  taskId: string,
  { onEvent, onSuspension, ...options }: ObserveOptions & ResultHandlers
): Promise<Outcome> => {
  const questions = new Questions()
  let asking: Scope | undefined
  let last: TaskEvent | undefined

  const ask = async (own: Scope, suspension: Suspension) => {
    try {
      const answer = await onSuspension?.(suspension, { signal: own.signal() })
      if (answer) await submitAction(own, taskId, { ...answer, suspendId: suspension.suspendId })
    } catch (error) {
      if (!own.closed) scope.context.fail(error)
    }
  }

  await observe(scope, taskId, options, {
    deliver: async (events) => {
      for (const event of events) {
        if (scope.closed) return
        if (questions.see(event)) asking?.close()
        last = event
        if (onEvent !== undefined) await onEvent(event)
      }
      const suspension = questions.toAsk()
      if (suspension !== undefined && !scope.closed) void ask(asking = scope.child(), suspension)
    }
  })
  return outcomeOf(last)
}
