/** `taskbridge watch`. */
import * as Args from "@effect/cli/Args"
import * as Command from "@effect/cli/Command"
import { withClient } from "../client.js"
import { connection, flag, json, optional, taskId } from "../flags.js"
import { usage } from "../Stop.js"
import { follow } from "../watch/follow.js"
import { layerObserving, observing } from "../watch/options.js"

/** Follows tasks until all have ended. */
export const watch = Command.make("watch", {
  taskIds: Args.atLeast(taskId, 1),
  connection,
  json,
  lastEventId: optional(flag("last-event-id", "ID", "Begin after this event, whatever the checkpoint says.")),
  observing
}, (args) => {
  const taskIds = [...new Set(args.taskIds)]
  return args.lastEventId !== undefined && taskIds.length > 1
    ? usage("--last-event-id is a place in one task: give one task id.")
    : withClient(args.connection, follow(args, taskIds), layerObserving(args.observing))
}).pipe(Command.withDescription("Follow tasks to their end. Ctrl-C stops watching, not the task."))
