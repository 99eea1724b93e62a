// `npm start`: follows one task while its network is cut and its observer and its server are killed.
import { TaskBridge, TaskEvent } from "@effect-taskbridge/client"
import { NodeTaskBridge } from "@effect-taskbridge/node"
import type { Wire } from "@effect-taskbridge/protocol"
import { FaultProxy } from "@effect-taskbridge/testing/node"
import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as FileSystem from "@effect/platform/FileSystem"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { startCommand } from "./command.js"
import { fetchHistory, tally } from "./tally.js"
import { legs, logbookIn, middleOfLeg, permitFor } from "./task.js"

const announce = (step: string) => Console.log(`\n${step}`)

const percentOf = (envelope: Wire.Envelope): number | undefined =>
  Option.getOrUndefined(TaskEvent.progress(TaskEvent.fromEnvelope(envelope)))?.progress

const showEvent = (line: string): Wire.Envelope => {
  const event = JSON.parse(line) as Wire.Envelope
  const percent = percentOf(event)
  const id = `   event ${event.eventId.padStart(3)}`
  if (percent === undefined) console.log(`${id}  ${event.type}`)
  else if (percent % 5 === 0) console.log(`${id}  [${"#".repeat(percent / 5).padEnd(20, "-")}] ${percent}%`)
  return event
}

const halfwayThrough = (leg: number) => (event: Wire.Envelope) => (percentOf(event) ?? 0) >= middleOfLeg(leg)

const startServer = (folder: string, port: string) =>
  Effect.gen(function*() {
    const tasks = fileURLToPath(new URL("task.ts", import.meta.url))
    const server = yield* startCommand({
      nodeArgs: ["--import", import.meta.resolve("tsx")],
      args: ["serve", "--tasks", tasks, "--data", join(folder, "data"), "--port", port],
      read: (line) => line,
      onNote: (line) => console.log(`   server:    ${line}`)
    })
    const listening = yield* server.until((line) => line.startsWith("Listening on "))
    return { ...server, url: listening.replace("Listening on ", "") }
  })

const demo = Effect.gen(function*() {
  const files = yield* FileSystem.FileSystem
  const folder = yield* files.makeTempDirectoryScoped({ prefix: "taskbridge-demo-" })
  const allowLeg = (leg: number) => files.writeFileString(permitFor(folder, leg), "")
  const server = yield* startServer(folder, "0")
  const proxy = yield* FaultProxy.make({ target: server.url })
  const client = yield* Layer.build(NodeTaskBridge.layer({ baseUrl: proxy.url }))
  const bridge = yield* Effect.provide(TaskBridge.TaskBridge, client)

  const { taskId } = yield* bridge.start({ taskType: "demo.journey", input: { folder } })
  const watch = startCommand({
    args: ["watch", "--json", taskId, "--url", proxy.url, "--checkpoint-dir", join(folder, "checkpoints")],
    read: showEvent,
    onNote: (line) => console.log(`   observer:  ${line.replace(`${taskId}: `, "")}`)
  })
  const cut = (route: "ws" | "sse", step: string) =>
    Effect.gen(function*() {
      if ((yield* proxy.stats)[route].open === 0) return yield* Effect.fail(`No ${route} link was open to be cut.`)
      yield* announce(step)
      yield* proxy.set(route, "refuse")
    })

  yield* Console.log(`taskbridge serve --data runs on ${server.url}, behind a proxy that can break its links.`)
  yield* announce("1. Another process follows a task over WebSocket: taskbridge watch --checkpoint-dir")
  const first = yield* watch
  yield* first.until(halfwayThrough(1))

  yield* cut("ws", "2. The proxy cuts WebSocket, and refuses it from now on.")
  yield* allowLeg(2)
  yield* first.until(halfwayThrough(2))

  yield* cut("sse", "3. The proxy cuts SSE too.")
  yield* allowLeg(3)
  yield* first.until(halfwayThrough(3))

  yield* first.kill
  yield* announce(`4. kill -9 ${first.pid}: the observer dies after event ${first.lines.at(-1)?.eventId}.`)
  yield* allowLeg(4)
  yield* Effect.sleep("500 millis")

  yield* announce("5. The task has gone on. A new process reads the checkpoint file.")
  const second = yield* watch
  const suspended = yield* second.until((event) => event.type === "TASK_SUSPENDED")
  const { suspendId } = yield* TaskEvent.suspension(TaskEvent.fromEnvelope(suspended))

  yield* server.kill
  yield* announce(`6. kill -9 ${server.pid}: the server dies while the task waits for approval.`)
  yield* startServer(folder, new URL(server.url).port)

  yield* announce("7. A new server has opened the folder. The question that the old one asked gets its answer.")
  yield* bridge.submitAction(taskId, { suspendId, actionType: "approve" })
  const exit = yield* second.exited

  const history = yield* fetchHistory(server.url, taskId)
  const { lost, received, repeated } = tally(history, [...first.lines, ...second.lines])
  const resumedAt = second.lines[0]?.eventId
  yield* announce(`The server holds ${history.length} events. The second observer resumed at event ${resumedAt}.`)
  const travelled = (yield* files.readFileString(logbookIn(folder))).trim().split("\n").length
  yield* Console.log(`The task's ${legs} steps ran ${travelled} times in all.`)
  yield* Console.log("Only the observer's death can repeat events: those printed since its last checkpoint.")
  yield* Console.log(`received ${received}, lost ${lost}, repeated ${repeated}`)

  if (lost > 0) return yield* Effect.fail("Events were lost.")
  if (travelled !== legs) return yield* Effect.fail("A finished step ran again.")
  if (resumedAt === history[0]?.eventId) return yield* Effect.fail("The checkpoint was not used.")
  if (exit !== 0) return yield* Effect.fail(`The observer ended with ${exit}.`)
})

demo.pipe(
  Effect.timeoutFail({ duration: "2 minutes", onTimeout: () => "The demo is stuck." }),
  Effect.scoped,
  Effect.provide(NodeFileSystem.layer),
  NodeRuntime.runMain
)
