// A node for tests to kill and pause. Its argument is its backend's options, as JSON.
import { Authenticator, NodeTaskServer, Task } from "@effect-taskbridge/server"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import { backendAt } from "./backend.mjs"

const backend = await backendAt(JSON.parse(process.argv[2]))

const tick = (_, task) =>
  Effect.forever(Effect.delay(task.message("tick"), 20)).pipe(
    Effect.onInterrupt(() => Console.log(`interrupted ${task.taskId}`))
  )
const ask = (_, task) => task.suspend({ reasonCode: "sure", allowedActions: ["yes"] })
const tasks = [
  Task.make({ type: "tick", handler: tick }),
  Task.make({ type: "tick.safe", handler: tick, maxAttempts: 2 }),
  Task.make({ type: "wait", handler: ask }),
  Task.make({ type: "wait.safe", handler: ask, maxAttempts: 2 }),
  Task.make({
    type: "review",
    durable: true,
    handler: (_, task) =>
      task.step("draft", Effect.succeed("first worker")).pipe(
        Effect.zipRight(task.message("drafted")),
        Effect.zipRight(Effect.never)
      )
  })
]

NodeTaskServer.make({ tasks, port: 0, shutdownGrace: 100 }).pipe(
  Effect.flatMap((server) => Console.log(`listening ${server.url}`)),
  Effect.zipRight(Effect.never),
  Effect.scoped,
  Effect.provide([Authenticator.layerAnonymous, backend]),
  NodeRuntime.runMain
)
