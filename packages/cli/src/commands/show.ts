/** `taskbridge show`. */
import { TaskBridge } from "@effect-taskbridge/client"
import * as Command from "@effect/cli/Command"
import * as Effect from "effect/Effect"
import { withClient } from "../client.js"
import { connection, json, taskId } from "../flags.js"
import { fromCommand } from "../Stop.js"
import { stepTable, summaryTable } from "../summaries.js"
import { screen } from "../terminal/screen.js"
import { jsonLines } from "../terminal/text.js"

/** Prints a task's summary and its last steps. A task that has failed is no error here. */
export const show = Command.make("show", { taskId, connection, json }, ({ connection, json, taskId }) =>
  withClient(connection, Effect.gen(function*() {
    const bridge = yield* TaskBridge.TaskBridge
    const summary = yield* Effect.mapError(bridge.status(taskId), fromCommand)
    if (json) return yield* screen.print(jsonLines([summary]))
    const { nextCursor, steps } = yield* Effect.mapError(bridge.steps(taskId), fromCommand)
    yield* screen.print(summaryTable(summary) + (steps.length === 0 ? "" : `\n${stepTable(steps.toReversed())}`))
    if (nextCursor !== null) screen.note(`These are the last ${steps.length} steps.`)
  }))).pipe(Command.withDescription("Show where a task stands, and its steps."))
