// Our server with durable tasks, on any backend.
import { Authenticator, NodeTaskServer, Task, TaskRegistry } from "@effect-taskbridge/server"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as ManagedRuntime from "effect/ManagedRuntime"
import * as Schema from "effect/Schema"
import Libsql from "libsql"
import { setTimeout as sleep } from "node:timers/promises"
import { backends } from "../contestants/backends.js"
import type { BackendName } from "../contestants/places.js"

export { cpuTime, memory } from "../harness/measure.js"

/** What has passed between a node and its backend. */
export interface Traffic {
  readonly requests: number
  readonly bytes: number
}

const traffic = { requests: 0, bytes: 0 }
const sizeOf = (values: ReadonlyArray<unknown>): number =>
  values.reduce<number>((sum, value) => sum + (typeof value === "string" ? value.length : 8), 0)

// SQLite keeps no statistics that we could ask for, so the driver is made to count.
const statements = Object.getPrototypeOf(new Libsql(":memory:").prepare("SELECT 1")) as {
  all: (parameters: Array<unknown>) => Array<object>
}
const { all } = statements
statements.all = function(parameters) {
  const rows = all.call(this, parameters)
  traffic.requests++
  traffic.bytes += rows.reduce((sum: number, row) => sum + sizeOf(Object.values(row)), sizeOf(parameters))
  return rows
}

export const sqliteTraffic = (): Traffic => traffic

const input = Schema.Struct({ n: Schema.Int })
const question = { reasonCode: "APPROVAL", allowedActions: ["approve"] } as const

const counting = (type: string, each: (task: Task.DurableContext) => Effect.Effect<number, unknown>): Task.Task =>
  Task.make({
    type,
    input,
    durable: true,
    handler: ({ n }, task) =>
      Effect.gen(function*() {
        let count = 0
        while (count < n) count += yield* each(task)
        return count
      })
  })

const tasks = [
  counting("steps", (task) => task.step("count", Effect.succeed(1))),
  counting("questions", (task) => Effect.as(task.suspend(question), 1)),
  counting("approval", (task) =>
    Effect.gen(function*() {
      const one = yield* task.step("prepare", Effect.succeed(1))
      yield* task.suspend(question)
      yield* task.message("Approved")
      return one
    }))
]

let recordOf: (taskId: string) => Promise<TaskRegistry.TaskRecord | undefined>

/** Gives the server's URL. */
export const listen = async (name: BackendName, place: string, parkAfter?: number): Promise<string> => {
  const runtime = ManagedRuntime.make(Layer.provideMerge(
    NodeTaskServer.layer({ tasks, port: 0, parkAfter, limits: { tasksPerOwner: 1_000_000 } }),
    Layer.merge(Authenticator.layerAnonymous, backends[name](place))
  ))
  const registry = await runtime.runPromise(TaskRegistry.TaskRegistry)
  recordOf = (taskId) => Effect.runPromise(registry.get(taskId))
  return (await runtime.runPromise(NodeTaskServer.NodeTaskServer)).url
}

export const untilParked = async (taskIds: ReadonlyArray<string>): Promise<void> => {
  for (const taskId of taskIds) while ((await recordOf(taskId))?.parked === undefined) await sleep(2)
}
