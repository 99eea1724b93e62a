/** Serves the built page and the task routes on one loopback origin. `PORT` sets the port, and 0 takes a free one. */
import { ChatTask, ModelConfig, ScriptedModel } from "@effect-taskbridge/llm/server"
import { Authenticator, TaskServer } from "@effect-taskbridge/server"
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as HttpRouter from "@effect/platform/HttpRouter"
import * as HttpServerRequest from "@effect/platform/HttpServerRequest"
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import * as Config from "effect/Config"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import { job } from "./job.js"
import { pageRoutes } from "./page.js"
import { tools } from "./tools.js"

const system = "You are a helpful assistant. Your answers are shown as Markdown, without HTML or images."

/** There is no login, so another site must not reach the model by pointing its own name at this machine. */
const isLocal = (host = ""): boolean => /^(127\.0\.0\.1|localhost)(:\d+)?$/.test(host)

const main = Effect.gen(function*() {
  const port = yield* Config.withDefault(Config.integer("PORT"), 8080)
  const model = yield* ModelConfig.load
  const chat = ChatTask.make({ model, system, tools, reasoning: true })
  const tasks = yield* TaskServer.make({ tasks: [chat, job], shutdownGrace: "1 second" })
  const about = { name: model.name, scripted: model.name === ScriptedModel.name }
  const routes = HttpRouter.concat(tasks.router, pageRoutes()).pipe(
    HttpRouter.get("/model", HttpServerResponse.json(about))
  )

  // Node takes its error listener off an upgraded socket, and a reset would then end the process.
  const node = createServer().on("upgrade", (_, socket) => socket.on("error", constVoid))
  const server = yield* Effect.mapError(
    NodeHttpServer.make(() => node, { host: "127.0.0.1", port }),
    ({ cause }) => new Error(`${String(cause)}. Set PORT to another port.`)
  )
  yield* server.serve(Effect.gen(function*() {
    const { headers } = yield* HttpServerRequest.HttpServerRequest
    return isLocal(headers.host) ? yield* routes : HttpServerResponse.text("Use 127.0.0.1.", { status: 403 })
  }))
  yield* Effect.addFinalizer(() => Effect.andThen(tasks.shutdown, () => node.closeAllConnections()))

  yield* Console.log(`Model: ${about.scripted ? "scripted (set TASKBRIDGE_LLM_API_KEY for Claude)" : model.name}`)
  yield* Console.log(`Open http://127.0.0.1:${(node.address() as AddressInfo).port}`)
  return yield* Effect.never
})

main.pipe(
  Effect.scoped,
  Effect.provide(Authenticator.layerAnonymous),
  Effect.catchAll((error) => Effect.andThen(Console.error(error.message), () => void (process.exitCode = 1))),
  NodeRuntime.runMain
)
