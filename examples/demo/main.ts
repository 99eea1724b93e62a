// `npm start`: follows one task while its network is cut and its observer is killed, then counts what arrived.
import { TaskBridge, TaskEvent } from "@effect-taskbridge/client"
import { NodeTaskBridge } from "@effect-taskbridge/node"
import type { Wire } from "@effect-taskbridge/protocol"
import { Authenticator, NodeTaskServer } from "@effect-taskbridge/server"
import { FaultProxy } from "@effect-taskbridge/testing/node"
import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as FileSystem from "@effect/platform/FileSystem"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import { startObserver } from "./observer.js"
import { fetchHistory, tally } from "./tally.js"
import { makeTask, middleOfLeg } from "./task.js"

const announce = (step: string) => Console.log(`\n${step}`)

const percentOf = (envelope: Wire.Envelope): number | undefined =>
  Option.getOrUndefined(TaskEvent.progress(TaskEvent.fromEnvelope(envelope)))?.progress

const showEvent = (event: Wire.Envelope): void => {
  const percent = percentOf(event)
  const id = `   event ${event.eventId.padStart(3)}`
  if (percent === undefined) console.log(`${id}  ${event.type}`)
  else if (percent % 5 === 0) console.log(`${id}  [${"#".repeat(percent / 5).padEnd(20, "-")}] ${percent}%`)
}

const halfwayThrough = (leg: number) => (event: Wire.Envelope) => (percentOf(event) ?? 0) >= middleOfLeg(leg)

const demo = Effect.gen(function*() {
  const go = yield* Effect.makeSemaphore(0)
  const server = yield* NodeTaskServer.make({ tasks: [makeTask(go)], port: 0, shutdownGrace: 0 })
  const proxy = yield* FaultProxy.make({ target: server.url })
  const client = yield* Layer.build(NodeTaskBridge.layer({ baseUrl: proxy.url }))
  const bridge = yield* Effect.provide(TaskBridge.TaskBridge, client)
  const folder = yield* (yield* FileSystem.FileSystem).makeTempDirectoryScoped({ prefix: "taskbridge-demo-" })

  const { taskId } = yield* bridge.start({ taskType: "demo.journey" })
  const watch = startObserver({
    args: [taskId, "--url", proxy.url, "--checkpoint-dir", folder],
    onEvent: showEvent,
    onNote: (line) => console.log(`   observer:  ${line.replace(`${taskId}: `, "")}`)
  })
  const cut = (route: "ws" | "sse", step: string) =>
    Effect.gen(function*() {
      if ((yield* proxy.stats)[route].open === 0) return yield* Effect.fail(`No ${route} link was open to be cut.`)
      yield* announce(step)
      yield* proxy.set(route, "refuse")
      yield* go.release(1)
    })

  yield* Console.log(`A server runs on ${server.url}, behind a proxy that can break its links.`)
  yield* announce("1. A second process follows a task over WebSocket: taskbridge watch --checkpoint-dir")
  const first = yield* watch
  yield* first.until(halfwayThrough(1))

  yield* cut("ws", "2. The proxy cuts WebSocket, and refuses it from now on.")
  yield* first.until(halfwayThrough(2))

  yield* cut("sse", "3. The proxy cuts SSE too.")
  yield* first.until(halfwayThrough(3))

  yield* first.kill
  yield* announce(`4. kill -9 ${first.pid}: the observer dies after event ${first.events.at(-1)?.eventId}.`)
  yield* go.release(1)
  yield* Effect.sleep("500 millis")

  yield* announce("5. The task has gone on. A new process reads the checkpoint file.")
  const second = yield* watch
  const suspended = yield* second.until((event) => event.type === "TASK_SUSPENDED")
  const { suspendId } = yield* TaskEvent.suspension(TaskEvent.fromEnvelope(suspended))

  yield* announce("6. The task asks for approval, and gets it.")
  yield* bridge.submitAction(taskId, { suspendId, actionType: "approve" })
  const exit = yield* second.exited

  const history = yield* fetchHistory(server.url, taskId)
  const { lost, received, repeated } = tally(history, [...first.events, ...second.events])
  const resumedAt = second.events[0]?.eventId
  yield* announce(`The server holds ${history.length} events. The second process resumed at event ${resumedAt}.`)
  yield* Console.log("Only the kill can repeat events: those printed since the last checkpoint was written.")
  yield* Console.log(`received ${received}, lost ${lost}, repeated ${repeated}`)

  if (lost > 0) return yield* Effect.fail("Events were lost.")
  if (resumedAt === history[0]?.eventId) return yield* Effect.fail("The checkpoint was not used.")
  if (exit !== 0) return yield* Effect.fail(`The observer ended with ${exit}.`)
})

demo.pipe(
  Effect.timeoutFail({ duration: "2 minutes", onTimeout: () => "The demo is stuck." }),
  Effect.scoped,
  Effect.provide([Authenticator.layerAnonymous, NodeFileSystem.layer]),
  NodeRuntime.runMain
)
