/** A real server with a chat task, and a real client, that last for one test. */
import { TaskBridge } from "@effect-taskbridge/client"
import { ChatTask } from "@effect-taskbridge/llm/server"
import { NodeTaskBridge } from "@effect-taskbridge/node"
import { Authenticator, NodeTaskServer } from "@effect-taskbridge/server"
import { Effect, Layer, Logger, LogLevel, ManagedRuntime, Stream } from "effect"
import { onTestFinished } from "vitest"

export const hello = { messages: [{ role: "user", content: "Hello" }] }

export const serveChat = async (options, services = Layer.empty) => {
  const logs = []
  const logger = Logger.map(Logger.logfmtLogger, (line) => void logs.push(line))
  const runtime = ManagedRuntime.make(
    Layer.unwrapEffect(Effect.map(NodeTaskServer.NodeTaskServer, ({ url }) => NodeTaskBridge.layer({ baseUrl: url })))
      .pipe(
        Layer.provide(NodeTaskServer.layer({ port: 0, shutdownGrace: 0, tasks: [ChatTask.make(options)] })),
        Layer.provide([Authenticator.layerAnonymous, services]),
        Layer.provide([Logger.replace(Logger.defaultLogger, logger), Logger.minimumLogLevel(LogLevel.All)])
      )
  )
  onTestFinished(() => runtime.dispose())
  const run = runtime.runPromise
  const bridge = await run(TaskBridge.TaskBridge)
  const start = async (input = hello) => (await run(bridge.start({ taskType: "llm.chat", input }))).taskId

  /** Follows a task to its end. */
  const outcome = async (taskId) => {
    const events = [...await run(Stream.runCollect(bridge.observe(taskId, { checkpoint: "none" })))]
    const deltas = events.filter(({ type }) => type === "TASK_MESSAGE").map(({ payload }) => payload.message)
    return { events, deltas, text: deltas.join(""), type: events.at(-1).type, ...events.at(-1).payload }
  }
  const firstDelta = (taskId) =>
    run(
      Stream.runHead(Stream.filter(bridge.observe(taskId, { checkpoint: "none" }), (_) => _.type === "TASK_MESSAGE"))
    )

  return { run, bridge, logs, start, outcome, firstDelta, ask: async (input = hello) => outcome(await start(input)) }
}
