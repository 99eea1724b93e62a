// Our server on Redis, with the `count` and `ask` tasks of the host app in packages/e2e/fastapi.
import { RedisBackend } from "@effect-taskbridge/redis"
import { Authenticator, NodeTaskServer, Task } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as ManagedRuntime from "effect/ManagedRuntime"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import { token } from "../contestants/token.js"

export { memory } from "../harness/measure.js"

const input = Schema.Struct({ n: Schema.Int, bytes: Schema.Int })

const count = ({ bytes, n }: typeof input.Type, task: Task.Context) =>
  Effect.gen(function*() {
    for (let number = 1; number <= n; number++) yield* task.message(String(number).padEnd(bytes))
    return { counted: n }
  })

const ask: typeof count = (input, task) =>
  Effect.zipRight(
    Effect.orDie(task.suspend({ reasonCode: "APPROVAL", allowedActions: ["approve"] })),
    count(input, task)
  )

/** Gives the server's URL. */
export const listen = async (redisUrl: string): Promise<string> => {
  const tasks = [Task.make({ type: "count", input, handler: count }), Task.make({ type: "ask", input, handler: ask })]
  const runtime = ManagedRuntime.make(Layer.provide(NodeTaskServer.layer({ tasks, port: 0 }), [
    Authenticator.layerToken(Redacted.make(token)),
    RedisBackend.layer({ url: redisUrl })
  ]))
  return (await runtime.runPromise(NodeTaskServer.NodeTaskServer)).url
}
