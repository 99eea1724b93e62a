// A server with one durable task. It notes in a file each step that it begins, and each result that its handler gets.
// It loads, then waits for a line on standard input, so that the next one can load while this one runs.
import { Authenticator, NodeTaskServer, Task } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { randomUUID } from "node:crypto"
import { once } from "node:events"
import { appendFileSync } from "node:fs"

export const serve = async (backend) => {
  const [place, port, notes] = process.argv.slice(2)
  // A kill can cut a write where it crosses a page of the file. Lines of 256 bytes never cross one.
  const note = (fact) => appendFileSync(notes, `${JSON.stringify({ pid: process.pid, ...fact }).padEnd(255)}\n`)

  const order = Task.make({
    type: "order",
    durable: true,
    // These kills come faster than any real crash loop, and none is the task's fault.
    maxAttempts: 200,
    handler: ({ millis }, task) =>
      Effect.gen(function*() {
        const { taskId } = task
        const step = (name) =>
          task.step(name, ({ idempotencyKey }) =>
            Effect.gen(function*() {
              note({ taskId, name, began: idempotencyKey })
              process.stdout.write("+")
              yield* task.message(`in ${name}`)
              yield* Effect.sleep(millis)
              return randomUUID()
            })).pipe(Effect.tap((got) => note({ taskId, name, got })))
        const ask = (name) =>
          Effect.map(task.suspend({ reasonCode: name, allowedActions: ["yes"] }), ({ payload }) => payload.word)

        const a = yield* step("a")
        yield* task.message("between")
        const [b, c] = yield* Effect.all([step("b"), step("c")], { concurrency: 2 })
        const first = yield* ask("first")
        const d = yield* step("d")
        yield* task.sleep("nap", 2 * millis)
        const second = yield* ask("second")
        return { steps: { a, b, c, d, e: yield* step("e") }, answers: [first, second] }
      })
  })

  await once(process.stdin, "data")
  process.stdin.on("end", () => process.exit())
  await NodeTaskServer.layer({ tasks: [order], port: Number(port), parkAfter: 30 }).pipe(
    Layer.provide([Authenticator.layerAnonymous, backend(place)]),
    Layer.launch,
    Effect.runPromise
  )
}
