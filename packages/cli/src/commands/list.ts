/** `taskbridge list`. */
import { TaskBridge } from "@effect-taskbridge/client"
import { summaryStatuses } from "@effect-taskbridge/core"
import * as Command from "@effect/cli/Command"
import * as Options from "@effect/cli/Options"
import * as Effect from "effect/Effect"
import { withClient } from "../client.js"
import { connection, flag, json, optional, readFlag, toggle } from "../flags.js"
import { fromCommand } from "../Stop.js"
import { taskTable } from "../summaries.js"
import { screen } from "../terminal/screen.js"
import { jsonLines, shellWord } from "../terminal/text.js"

const limit = readFlag("limit", "COUNT", "From 1 to 500. Default: 50.", (text) =>
  /^\d+$/.test(text) ? Effect.succeed(Number(text)) : Effect.fail(`${JSON.stringify(text)} is not a whole number`))

/** Prints a page of tasks, and says on standard error how to get the next. */
export const list = Command.make("list", {
  connection,
  statuses: Options.repeated(flag("status", "STATUS", `Any of ${summaryStatuses.join(", ").toLowerCase()}.`)),
  type: optional(flag("type", "TYPE", "Only tasks of this type.")),
  tag: optional(flag("tag", "TAG", "Only tasks that were started with this tag.")),
  owner: optional(flag("owner", "OWNER", "For operators: this owner's tasks.")),
  allOwners: toggle("all-owners", "For operators: the tasks of all owners."),
  limit,
  cursor: optional(flag("cursor", "CURSOR", "Go on where the last page ended.")),
  json
}, ({ allOwners, connection, json, statuses, ...filters }) =>
  withClient(connection, Effect.gen(function*() {
    const bridge = yield* TaskBridge.TaskBridge
    // The client checks them.
    const status = statuses.length === 0 ? undefined : statuses.map((word) => word.toUpperCase()) as never
    const query = { ...filters, status, allOwners: allOwners || undefined }
    const { nextCursor, tasks } = yield* Effect.mapError(bridge.list(query), fromCommand)
    if (tasks.length > 0) yield* screen.print(json ? jsonLines(tasks) : taskTable(tasks, allOwners))
    if (nextCursor !== null) screen.note(`There are more: add --cursor ${shellWord(nextCursor)}`)
    else if (tasks.length === 0) screen.note("No tasks.")
  }))).pipe(Command.withDescription("List tasks, newest first."))
