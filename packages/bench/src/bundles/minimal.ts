// The least that a page does: start a task and follow it.
import { BrowserTaskBridge } from "@effect-taskbridge/browser"
import { TaskBridge } from "@effect-taskbridge/client"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"

Effect.gen(function*() {
  const bridge = yield* TaskBridge.TaskBridge
  const { taskId } = yield* bridge.start({ taskType: "demo.count", input: { n: 100 } })
  yield* Stream.runForEach(bridge.observe(taskId), Console.log)
}).pipe(Effect.provide(BrowserTaskBridge.layer({ baseUrl: location.origin })), Effect.runFork)
