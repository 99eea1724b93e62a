/** An Effect 3 server for a contract made elsewhere. Its task sends `row`, asks with it and may fail with it. */
import { Task } from "@effect-taskbridge/server"
import { Effect, Layer } from "effect"
import { serverOn } from "./server.js"

export const serveImport = (t, contract, row) => {
  const importRows = Task.implement(contract, (_, task) =>
    Effect.gen(function*() {
      yield* task.emit("row", row)
      const answer = yield* task.ask("overwrite", row)
      return answer.actionType === "yes" ? answer.payload : yield* task.fail("REFUSED", row)
    }))
  return serverOn(() => Layer.empty)(t, { tasks: [importRows] })
}
