// Start a task, follow its events, answer its question and get a typed result. Run: npx tsx examples/basics.ts
import { TaskBridge, TaskEvent } from "@effect-taskbridge/client"
import { NodeTaskBridge } from "@effect-taskbridge/node"
import { Authenticator, NodeTaskServer, Task } from "@effect-taskbridge/server"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"

// The server's side: a task type is a Schema for its input, and an Effect.
const report = Task.make({
  type: "report",
  input: Schema.Struct({ pages: Schema.Int, ask: Schema.optional(Schema.Boolean) }),
  handler: ({ ask, pages }, task) =>
    Effect.gen(function*() {
      if (pages < 1) return yield* new Task.TaskFailure({ code: "EMPTY", message: "A report needs a page." })
      for (let page = 1; page <= pages; page++) {
        yield* Effect.sleep("20 millis")
        yield* task.progress(100 * page / pages, { message: `page ${page}` })
      }
      if (!ask) return { pages, published: false }
      const { actionType } = yield* task.suspend({ reasonCode: "PUBLISH", allowedActions: ["publish", "keep"] })
      return { pages, published: actionType === "publish" }
    })
})

// The client's side.
const program = Effect.gen(function*() {
  const bridge = yield* TaskBridge.TaskBridge

  // A task's events are a Stream, which ends with the task.
  const { taskId } = yield* bridge.start({ taskType: "report", input: { pages: 4 } })
  yield* bridge.observe(taskId).pipe(
    Stream.filterMap(TaskEvent.progress),
    Stream.runForEach(({ message, progress }) => Console.log(`${progress}% ${message}`))
  )

  // `run` starts a task, answers its suspensions and decodes its result.
  const result = yield* bridge.run(
    { taskType: "report", input: { pages: 2, ask: true } },
    {
      schema: Schema.Struct({ pages: Schema.Number, published: Schema.Boolean }),
      onSuspension: ({ reasonCode }) => Effect.as(Console.log(`asked: ${reasonCode}`), { actionType: "publish" })
    }
  )
  yield* Console.log(`${result.pages} pages, published: ${result.published}`)

  // A task that fails is a typed error.
  yield* bridge.run({ taskType: "report", input: { pages: 0 } }).pipe(
    Effect.catchTag("TaskFailedError", ({ code, description }) => Console.log(`failed with ${code}: ${description}`))
  )
})

// Here the server runs in the same process, on a free port. An app needs only `NodeTaskBridge.layer({ baseUrl })`.
const Server = Layer.provide(NodeTaskServer.layer({ tasks: [report], port: 0 }), Authenticator.layerAnonymous)
const Client = Layer.unwrapEffect(
  Effect.map(NodeTaskServer.NodeTaskServer, ({ url }) => NodeTaskBridge.layer({ baseUrl: url }))
)

program.pipe(Effect.provide(Layer.provide(Client, Server)), NodeRuntime.runMain)
