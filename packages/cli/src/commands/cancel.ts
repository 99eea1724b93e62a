/** `taskbridge cancel`. */
import { TaskBridge } from "@effect-taskbridge/client"
import * as Command from "@effect/cli/Command"
import * as Effect from "effect/Effect"
import { printStatus, withClient } from "../client.js"
import { connection, flag, json, optional, taskId } from "../flags.js"
import { fromCommand } from "../Stop.js"

/** Asks the server to stop a task. One that has already ended is no error. */
export const cancel = Command.make("cancel", {
  taskId,
  connection,
  reason: optional(flag("reason", "TEXT", "Why. The task's observers see it.")),
  json
}, ({ connection, json, reason, taskId }) =>
  withClient(
    connection,
    TaskBridge.TaskBridge.pipe(
      Effect.flatMap((bridge) => Effect.mapError(bridge.cancel(taskId, { reason }), fromCommand)),
      Effect.flatMap((answer) => printStatus(answer, json))
    )
  )).pipe(Command.withDescription("Ask the server to stop a task."))
