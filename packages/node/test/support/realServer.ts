// The project's own server with a few task types, and a client for it.
import { TaskBridge } from "@effect-taskbridge/client"
import { NodeTaskBridge } from "@effect-taskbridge/node"
import { Authenticator, NodeTaskServer, Task } from "@effect-taskbridge/server"
import { Context, Effect, Layer, Schema } from "effect"
import { createHash } from "node:crypto"

const tasks = [
  Task.make({
    type: "count",
    input: Schema.Struct({
      n: Schema.Number,
      delayMs: Schema.optional(Schema.Number),
      pad: Schema.optional(Schema.Number)
    }),
    handler: ({ delayMs, n, pad = 0 }, task) =>
      Effect.gen(function*() {
        for (let i = 1; i <= n; i++) {
          if (delayMs) yield* Effect.sleep(delayMs)
          yield* task.message(String(i).padEnd(pad))
        }
        return { total: n }
      })
  }),
  Task.make({
    type: "ask",
    handler: (input, task) =>
      Effect.gen(function*() {
        const question = { reasonCode: "confirm", allowedActions: ["yes", "no"], expiresIn: input.expiresIn }
        const action = yield* Effect.orElseSucceed(task.suspend(question), () => ({ actionType: "expired" }))
        return { answer: action.actionType, payload: action.payload }
      })
  }),
  Task.make({
    type: "fail",
    handler: () => new Task.TaskFailure({ code: "NO_INK", message: "Out of ink", retryable: true })
  }),
  Task.make({ type: "idle", handler: () => Effect.never }),
  Task.make({
    type: "files",
    handler: (input, task) =>
      Effect.forEach(
        task.attachments,
        ({ bytes, contentType, name }) => Effect.map(bytes, (content) => ({ name, contentType, sha: sha(content) }))
      ).pipe(Effect.map((files) => ({ files, input, metadata: task.metadata })))
  })
]

export const sha = (content) => createHash("sha256").update(content).digest("hex")

/** Gives the base URL of a server that lives as long as the scope. */
export const serve = (options = {}, authenticator = Authenticator.layerAnonymous) =>
  NodeTaskServer.make({ tasks, port: 0, shutdownGrace: 0, ...options }).pipe(
    Effect.provide(authenticator),
    Effect.map(({ url }) => url)
  )

/** Gives a client that lives as long as the scope. A busy machine does not make it poll beside its connections. */
export const connect = (options, ...layers) =>
  NodeTaskBridge.layer({ hedgeAfter: Infinity, ...options }).pipe(
    Layer.provide(Layer.mergeAll(Layer.empty, ...layers)),
    Layer.build,
    Effect.map(Context.get(TaskBridge.TaskBridge))
  )

/** Waits until a condition holds. The test's own timeout is the deadline. */
export const until = (condition) => Effect.repeat(Effect.delay(Effect.sync(condition), 5), { until: Boolean })

export const ids = (events) => Array.from(events, ({ eventId }) => Number(eventId))
export const tags = (events) => Array.from(events, ({ _tag }) => _tag)
export const range = (from, to) => Array.from({ length: to - from + 1 }, (_, index) => from + index)
