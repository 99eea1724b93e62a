// One node of a server. Its tasks count until a file appears, and sign each message with node and attempt.
import { Authenticator, NodeTaskServer, Task } from "@effect-taskbridge/server"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import { existsSync } from "node:fs"
import { backendAt } from "./backend.mjs"

const [node, port, url, finishFile] = process.argv.slice(2)

const handler = (_, task) =>
  Effect.gen(function*() {
    let count = 0
    do {
      yield* task.message(JSON.stringify({ node, attempt: task.attempt, count: ++count }))
      yield* Effect.sleep("1 second")
    } while (!existsSync(finishFile))
    return count
  })

const tasks = [Task.make({ type: "once", handler }), Task.make({ type: "again", maxAttempts: 2, handler })]

NodeTaskServer.layer({ tasks, port: Number(port) }).pipe(
  // Neither of two nodes can take all of 200 tasks.
  Layer.provide([Authenticator.layerToken(Redacted.make("owner")), await backendAt({ url, concurrency: 150 })]),
  Layer.launch,
  NodeRuntime.runMain
)
