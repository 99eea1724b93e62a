/** `taskbridge start`. */
import { TaskBridge } from "@effect-taskbridge/client"
import { NodeAttachment } from "@effect-taskbridge/node"
import * as Args from "@effect/cli/Args"
import * as Command from "@effect/cli/Command"
import * as Options from "@effect/cli/Options"
import * as Effect from "effect/Effect"
import { withClient } from "../client.js"
import { connection, flag, json, jsonObject, optional, toggle } from "../flags.js"
import { fromCommand, usage } from "../Stop.js"
import { screen } from "../terminal/screen.js"
import { jsonLines, oneLine } from "../terminal/text.js"
import { follow } from "../watch/follow.js"
import { layerObserving, observing } from "../watch/options.js"

/** Starts a task, and prints its id or follows it. */
export const start = Command.make("start", {
  taskType: Args.withDescription(Args.text({ name: "taskType" }), "What to run, such as demo.count."),
  connection,
  input: jsonObject("input", "The task's input. Default: {}."),
  metadata: jsonObject("metadata", "Data about the request."),
  tags: Options.repeated(flag("tag", "TAG", "What to find the task by in list.")),
  files: Options.repeated(flag("attach", "FILE", "Upload this file with the task.")),
  clientRequestId: optional(flag("request-id", "ID", "Starts with the same id give the same task. Default: random.")),
  watch: toggle("watch", "Follow the task, as watch does and with its flags."),
  json,
  observing
}, (args) => {
  if (!args.watch && Object.values(args.observing).some((value) => value !== undefined)) {
    return usage("The flags for watching a task need --watch.")
  }
  const { clientRequestId, files, input, metadata, tags, taskType } = args
  const attachments = files.map((file) => NodeAttachment.fromFile(file))
  const work = Effect.gen(function*() {
    const bridge = yield* TaskBridge.TaskBridge
    const request = { taskType, input, metadata, attachments, clientRequestId, ...tags.length > 0 && { tags } }
    const answer = yield* Effect.mapError(bridge.start(request), fromCommand)
    if (!args.watch) return yield* screen.print(args.json ? jsonLines([answer]) : `${oneLine(answer.taskId)}\n`)
    screen.note(`Task ${answer.taskId}`)
    yield* follow(args, [answer.taskId])
  })
  return withClient(args.connection, work, layerObserving(args.observing))
}).pipe(Command.withDescription("Start a task and print its id."))
