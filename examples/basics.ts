// Start a task, follow its events, answer its question and get a typed result. Run: npx tsx examples/basics.ts
import { Contract, TaskClient, TaskEvent } from "@effect-taskbridge/client"
import { NodeTaskBridge } from "@effect-taskbridge/node"
import { Authenticator, NodeTaskServer, Task } from "@effect-taskbridge/server"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Logger from "effect/Logger"
import * as LogLevel from "effect/LogLevel"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"

// What both sides share: a contract types the task from its handler to the screen.
const Report = Contract.make({
  type: "report",
  input: Schema.Struct({ pages: Schema.Int, ask: Schema.optional(Schema.Boolean) }),
  output: Schema.Struct({ pages: Schema.Int, published: Schema.Boolean }),
  events: { page: Schema.Struct({ number: Schema.Int, percent: Schema.Number }) },
  questions: { PUBLISH: { answers: { publish: Schema.Struct({}), keep: Schema.Struct({}) } } },
  failures: { EMPTY: Schema.Struct({ pages: Schema.Int }) }
})

// The server's side.
const report = Task.implement(Report, ({ ask, pages }, task) =>
  Effect.gen(function*() {
    if (pages < 1) return yield* task.fail("EMPTY", { pages }, { message: "A report needs a page." })
    for (let number = 1; number <= pages; number++) {
      yield* Effect.sleep("20 millis")
      yield* task.emit("page", { number, percent: 100 * number / pages })
    }
    if (!ask) return { pages, published: false }
    const { actionType } = yield* task.ask("PUBLISH", {})
    return { pages, published: actionType === "publish" }
  }))

// The client's side.
const program = Effect.gen(function*() {
  const reports = yield* TaskClient.make(Report)

  // A task's events are a Stream, which ends with the task.
  const { taskId } = yield* reports.start({ pages: 4 })
  yield* reports.observe(taskId).pipe(
    Stream.filter(TaskEvent.isCustom),
    Stream.runForEach(({ data }) => Console.log(`${data.percent}% page ${data.number}`))
  )

  // `run` starts a task, answers its questions and gives its result.
  const result = yield* reports.run({ pages: 2, ask: true }, {
    onQuestion: { PUBLISH: ({ name }) => Effect.as(Console.log(`asked: ${name}`), { actionType: "publish" }) }
  })
  yield* Console.log(`${result.pages} pages, published: ${result.published}`)

  // A declared failure is a typed error.
  yield* reports.run({ pages: 0 }).pipe(
    Effect.catchTag("EMPTY", ({ code, description }) => Console.log(`failed with ${code}: ${description}`))
  )
})

// Here the server runs in the same process, on a free port. An app needs only `NodeTaskBridge.layer({ baseUrl })`.
const Server = NodeTaskServer.layer({ tasks: [report], port: 0 }).pipe(
  // It would log the failed task among the client's lines.
  Layer.provide([Authenticator.layerAnonymous, Logger.minimumLogLevel(LogLevel.Error)])
)
const Client = Layer.unwrapEffect(
  Effect.map(NodeTaskServer.NodeTaskServer, ({ url }) => NodeTaskBridge.layer({ baseUrl: url }))
)

program.pipe(Effect.provide(Layer.provide(Client, Server)), NodeRuntime.runMain)
