// Our server with short and with live tasks, on any backend. A caller's token is its name.
import { Authenticator, NodeTaskServer, Task } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as ManagedRuntime from "effect/ManagedRuntime"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import { backends } from "../contestants/backends.js"
import type { BackendName } from "../contestants/places.js"
import { now } from "../harness/measure.js"

export { cpuTime } from "../harness/measure.js"

const gate = Effect.unsafeMakeLatch(true)
const input = Schema.Struct({ n: Schema.Int })

const tasks = [
  Task.make({ type: "double", input, handler: ({ n }, task) => Effect.as(task.progress(50), 2 * n) }),
  Task.make({
    type: "gated",
    input,
    handler: ({ n }, task) => Effect.as(Effect.zipRight(gate.await, task.progress(50)), 2 * n)
  }),
  // Each event tells when it was due, so a handler that falls behind shows as delay.
  Task.make({
    type: "live",
    input: Schema.Struct({ n: Schema.Int, interval: Schema.Number }),
    handler: ({ interval, n }, task) =>
      Effect.gen(function*() {
        const start = now()
        const stamp = String(start)
        for (let number = 1; number <= n; number++) {
          const wait = start + number * interval - now()
          if (wait > 0) yield* Effect.sleep(Math.ceil(wait))
          yield* task.message(`${number} ${stamp}`)
        }
        return start
      })
  })
]

export const setGate = (open: boolean): void => open ? gate.unsafeOpen() : gate.unsafeClose()

/** Gives the server's URL. */
export const listen = async (name: BackendName, place: string): Promise<string> => {
  const runtime = ManagedRuntime.make(Layer.provide(
    NodeTaskServer.layer({ tasks, port: 0, limits: { tasksPerOwner: 1_000_000 } }),
    [Authenticator.layerBearer((token) => Effect.succeed({ owner: Redacted.value(token) })), backends[name](place)]
  ))
  return (await runtime.runPromise(NodeTaskServer.NodeTaskServer)).url
}
