// One program that both imports and requires the packages, and so has two copies of each.
import * as importedClient from "@effect-taskbridge/promise"
import * as importedServer from "@effect-taskbridge/promise-server"
import assert from "node:assert/strict"
import { createRequire } from "node:module"

const require = createRequire(import.meta.url)
const imported = { ...importedClient, ...importedServer }
const required = { ...require("@effect-taskbridge/promise"), ...require("@effect-taskbridge/promise-server") }
assert.deepEqual(Object.keys(required).sort(), Object.keys(imported).sort())
assert.notEqual(imported.ServerError, required.ServerError)

for (const [one, other] of [[imported, required], [required, imported]]) {
  const handler = async (_, task) => {
    const question = { reasonCode: "confirm", allowedActions: ["approve"], expiresIn: 10 }
    const expired = await task.suspend(question).catch((error) => error)
    const failure = new other.TaskFailure({ code: "LATE", message: "Nobody answered." })
    const stored = await task.step("fail", () => Promise.reject(failure)).catch((error) => error)
    if (expired instanceof other.SuspensionExpired && stored instanceof other.TaskFailure) throw failure
  }
  const late = other.implement(other.defineTask({ type: "late" }), handler, { durable: true })
  const tasks = await one.createTaskServer({ tasks: [late], log: () => {} })
  const { taskId } = await tasks.start({ taskType: "late" }, { owner: "ada" })
  const error = await tasks.result(taskId, { owner: "ada" }).catch((error) => error)
  await tasks.close()

  assert.equal(error.code, "LATE")
  class Subclass extends other.TaskFailedError {}
  const classes = [other.TaskFailedError, other.TaskBridgeError, other.ServerError, other.TaskFailure, Subclass]
  assert.deepEqual(classes.map((type) => error instanceof type), [true, true, false, false, false])
  assert(new Subclass({ message: "" }) instanceof Subclass)
  assert(![null, undefined, "text", new Error(), { ...error }].some((value) => value instanceof other.TaskFailedError))
}
console.log("ok")
