// Follows a task over each transport. Nothing here calls process.exit, so whatever is left open keeps it alive.
import { TaskBridge } from "@effect-taskbridge/client"
import { NodeTaskBridge } from "@effect-taskbridge/node"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"

const [baseUrl, ...transports] = process.argv.slice(2)
const patient = { baseUrl, liveness: "1 hour", firstFrameTimeout: "1 hour" }
for (const transport of transports) {
  const count = Effect.flatMap(TaskBridge.TaskBridge, (bridge) => Stream.runCount(bridge.observe("t")))
  const client = NodeTaskBridge.layer({ ...patient, transports: [transport] })
  console.log(await Effect.runPromise(Effect.provide(count, client)))
}
