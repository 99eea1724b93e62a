import { Projection, TaskBridge } from "@effect-taskbridge/client"
import { Answer } from "@effect-taskbridge/llm/client"
import { NodeTaskBridge } from "@effect-taskbridge/node"
import { Authenticator, NodeTaskServer, Task } from "@effect-taskbridge/server"
import { Effect, Logger, Schedule, Stream } from "effect"
import { expect, it } from "vitest"

const again = new Task.TaskFailure({ code: "CUT", message: "Cut.", retryable: true })
const say = (task, pieces, last) =>
  Effect.zipRight(Effect.forEach(pieces, (_) => task.message(_)), last ? Effect.void : again)

const plain = (...runs) =>
  Task.make({
    type: "say",
    retry: Schedule.forever,
    handler: (_, task) => say(task, runs[task.attempt - 1], task.attempt === runs.length)
  })

const durable = (...tries) =>
  Task.make({
    type: "say",
    durable: true,
    handler: (_, task) =>
      Effect.all([
        task.message("Sum: "),
        task.step("rows", task.message("2 rows. ")),
        task.step("total", ({ attempt }) => say(task, tries[attempt - 1], attempt === tries.length), {
          retry: Schedule.forever
        })
      ])
  })

const follow = (task) =>
  Effect.gen(function*() {
    const { url } = yield* NodeTaskServer.make({ tasks: [task], port: 0 })
    return yield* Effect.gen(function*() {
      const { taskId } = yield* (yield* TaskBridge.TaskBridge).start({ taskType: "say" })
      const { text } = yield* Effect.flatten(Stream.runLast(Projection.observe(taskId, Answer.projection)))
      const deltas = Stream.catchAll(Answer.deltas(taskId), ({ _tag }) => Stream.make(`<${_tag}>`))
      return [text, yield* Stream.mkString(deltas)]
    }).pipe(Effect.provide(NodeTaskBridge.layer({ baseUrl: url })))
  }).pipe(
    Effect.scoped,
    Effect.provide([Authenticator.layerAnonymous, Logger.remove(Logger.defaultLogger)]),
    Effect.runPromise
  )

it.each([[plain, ""], [durable, "Sum: 2 rows. "]])("text written again stands once (%#)", async (make, lead) => {
  expect(await follow(make(["The total", " is 4"], ["The "], ["The total is", " 42."])))
    .toEqual([`${lead}The total is 42.`, `${lead}The total is 42.`])
  expect(await follow(make(["It is 4"], ["It was", " 42."])))
    .toEqual([`${lead}It was 42.`, `${lead}It is 4<DecodeError>`])
  expect(await follow(make(["It is 42"], ["It is 4"]))).toEqual([`${lead}It is 4`, `${lead}It is 42<DecodeError>`])
})
