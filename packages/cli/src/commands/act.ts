/** `taskbridge act`. */
import { TaskBridge } from "@effect-taskbridge/client"
import * as Args from "@effect/cli/Args"
import * as Command from "@effect/cli/Command"
import * as Effect from "effect/Effect"
import { printStatus, withClient } from "../client.js"
import { connection, flag, json, jsonObject, optional, taskId } from "../flags.js"
import { fromCommand } from "../Stop.js"
import { requireAccepted } from "../watch/answer.js"

/** Answers a suspension. It names the suspension, so that a late answer never lands on the next question. */
export const act = Command.make("act", {
  taskId,
  actionType: Args.withDescription(Args.text({ name: "action" }), "One of the suspension's allowed actions."),
  suspendId: flag("suspend-id", "ID", "The suspension to answer, as watch shows it. Required."),
  connection,
  payload: jsonObject("payload", "Data for the task."),
  metadata: jsonObject("metadata", "Data about the action."),
  clientActionId: optional(flag("action-id", "ID", "Actions with the same id count once. Default: random.")),
  json
}, ({ connection, json, taskId, ...action }) =>
  withClient(
    connection,
    TaskBridge.TaskBridge.pipe(
      Effect.flatMap((bridge) => Effect.mapError(bridge.submitAction(taskId, action), fromCommand)),
      Effect.tap((answer) => printStatus(answer, json)),
      Effect.flatMap(requireAccepted)
    )
  )).pipe(Command.withDescription("Answer a task that is suspended."))
