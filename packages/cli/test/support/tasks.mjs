import { Task } from "@effect-taskbridge/server"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"

const Greeting = Context.GenericTag("Greeting")

export const layer = Layer.succeed(Greeting, "hello")

// It ends only after the server has been told to stop.
export const greet = Task.make({
  type: "greet",
  handler: (_, task) =>
    Effect.gen(function*() {
      const stopping = new Promise((resolve) => process.once("SIGTERM", resolve))
      yield* task.message("ready")
      yield* Effect.promise(() => stopping)
      yield* Effect.sleep("200 millis")
      return yield* Greeting
    })
})

export default [greet]
