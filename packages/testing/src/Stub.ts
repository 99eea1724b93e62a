/** A `TaskBridge` that gives a list of events, for tests of the app's own logic. */
import type { Contract, TaskBridge, TaskEvent } from "@effect-taskbridge/client"
import type { Drafts } from "@effect-taskbridge/core"
import * as Layer from "effect/Layer"
import * as History from "./History.js"
import * as Script from "./Script.js"
import * as Scripted from "./Scripted.js"

/**
 * `observe` gives a task's events at once and ends, with or without a terminal one. `start` gives the list's tasks in
 * turn. Commands succeed, and `Scripted.commands` lists them. No clock needs to move.
 *
 * @example
 * Stub.layer(History.make("task-1", [History.progress(50), History.completed({ rows: 3 })]))
 */
export const layer = (
  events: ReadonlyArray<TaskEvent.TaskEvent>,
  options?: {
    /** Stop at each suspension until the app submits an action for it. Default: false. */
    readonly awaitActions?: boolean | undefined
  }
): Layer.Layer<TaskBridge.TaskBridge | Scripted.Scripted> => {
  const ws = ({ lastEventId, taskId }: Scripted.Attempt): Script.Script => {
    const own = events.filter((event) => event.taskId === taskId)
    const left = own.slice(own.findIndex(({ eventId }) => eventId === lastEventId) + 1)
    const stepwise = left.flatMap((
      { _tag }
    ) => [Script.send(1), ..._tag === "TaskSuspended" ? [Script.awaitAction] : []])
    return [
      ...options?.awaitActions ? stepwise : [],
      Script.send(),
      Script.frames({ type: "HEARTBEAT", finished: true })
    ]
  }
  return Layer.orDie(Scripted.layer({ events, ws }))
}

/**
 * {@link layer} for one task of a contract, with the id `task-1`. It starts, and then waits at each question for the
 * app's answer.
 *
 * @example
 * Stub.typed(ImportRows, (say) => [say.question("overwrite", { existing: 3 }), say.failed("EMPTY", {})])
 */
export const typed = <C extends Contract.Contract>(
  contract: C,
  story: (say: Drafts<C>) => ReadonlyArray<History.Draft>
): Layer.Layer<TaskBridge.TaskBridge | Scripted.Scripted> =>
  layer(History.make("task-1", [History.started, ...story(History.typed(contract))]), { awaitActions: true })
