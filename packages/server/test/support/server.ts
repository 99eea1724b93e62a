/** A server on a free port that lasts for one test. */
import { Authenticator, NodeTaskServer, Task } from "@effect-taskbridge/server"
import { Effect, Exit, Layer, Logger, Redacted, Schema, Scope } from "effect"
import { client } from "./wire.js"

export const task = (type, handler, options = {}) => Task.make({ type, handler, ...options })

const count = task("count", ({ n, pad = 0, pause = 0 }, task) =>
  Effect.gen(function*() {
    for (let i = 1; i <= n; i++) {
      yield* task.message(`${i}${"é".repeat(pad)}`)
      if (pause > 0) yield* Effect.sleep(pause)
    }
    return n
  }), {
  input: Schema.Struct({ n: Schema.Int, pad: Schema.optional(Schema.Int), pause: Schema.optional(Schema.Int) })
})

export const question = { reasonCode: "sure", allowedActions: ["yes", "no"] }

export const commonTasks = [
  count,
  task("ask", ({ expiresIn }, task) => task.suspend({ ...question, expiresIn })),
  task("echo", (input) => Effect.succeed(input)),
  task("idle", () => Effect.never)
]

/** The token is the owner's name. `revoked` is refused, `root` is an operator, and `name:ms` lapses after that time. */
export const tokenIsOwner = Authenticator.layerBearer((token) => {
  const [owner, lifetime] = Redacted.value(token).split(":")
  return owner === "revoked"
    ? Effect.fail(new Authenticator.AuthenticationError({ reason: "Revoked" }))
    : Effect.succeed({
      owner,
      operator: owner === "root",
      expiresAt: lifetime && new Date(Date.now() + Number(lifetime))
    })
})

/** `backend` gives a Layer with storage of its own, for the options `{ concurrency }`. */
export const serverOn = (backend) => async ({ onTestFinished }, options = {}) => {
  const { around = (building) => building, concurrency, provide = Layer.empty, tasks = [], ...rest } = options
  const logs = []
  const logger = Logger.map(Logger.logfmtLogger, (line) => void logs.push(line))
  const scope = Effect.runSync(Scope.make())
  const stop = () => Effect.runPromise(Scope.close(scope, Exit.void))
  onTestFinished(stop)
  const { port, url } = await NodeTaskServer.layer({
    port: 0,
    shutdownGrace: 0,
    tasks: [...commonTasks, ...tasks],
    ...rest
  }).pipe(
    Layer.provide(provide),
    Layer.provide([tokenIsOwner, backend({ concurrency })]),
    Layer.provide(Logger.replace(Logger.defaultLogger, logger)),
    Layer.buildWithScope(scope),
    around,
    Effect.flatMap((context) => Effect.provide(NodeTaskServer.NodeTaskServer, context)),
    Effect.runPromise
  )
  return { api: client(url), url, port, logs, stop }
}
