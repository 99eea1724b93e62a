/** `taskbridge retry`. */
import { TaskBridge } from "@effect-taskbridge/client"
import * as Command from "@effect/cli/Command"
import * as Effect from "effect/Effect"
import { withClient } from "../client.js"
import { connection, json, taskId } from "../flags.js"
import { fromCommand } from "../Stop.js"
import { screen } from "../terminal/screen.js"
import { jsonLines } from "../terminal/text.js"

/** Starts a failed task anew. A repeat prints the same id. */
export const retry = Command.make("retry", { taskId, connection, json }, ({ connection, json, taskId }) =>
  withClient(connection, Effect.gen(function*() {
    const bridge = yield* TaskBridge.TaskBridge
    const answer = yield* Effect.mapError(bridge.retry(taskId), fromCommand)
    if (answer.deduplicated) screen.note(`It was retried before, and that task is ${answer.status}.`)
    yield* screen.print(json ? jsonLines([answer]) : `${answer.taskId}\n`)
  }))).pipe(Command.withDescription("Start a failed task anew from its kept input, and print the new id."))
