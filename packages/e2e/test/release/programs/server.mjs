// A server written against the release. It must run unchanged on every later version.
import { RedisBackend } from "@effect-taskbridge/redis"
import { Authenticator, NodeTaskServer, Task } from "@effect-taskbridge/server"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"

const { concurrency, name, redis } = JSON.parse(process.argv[2])

const count = ({ n }, task) =>
  Effect.as(Effect.forEach(Array.from({ length: n }), (_, index) => task.message(`${index + 1} `)), n)

/** Reports all that reached it: the input, the metadata, the files and the answer to its question. */
const review = (input, task) =>
  Effect.gen(function*() {
    yield* task.progress(50, { stage: "reading", message: name })
    const files = yield* Effect.forEach(task.attachments, ({ bytes, contentType, name, size }) =>
      Effect.map(bytes, (content) => ({ name, contentType, size, base64: Buffer.from(content).toString("base64") })))
    const question = { reasonCode: "sure", allowedActions: ["yes", "no"], interaction: { question: "Publish?" } }
    const { actionType, metadata, payload } = yield* task.suspend(question)
    const action = { actionType, payload, metadata }
    return { worker: name, owner: task.owner, input, metadata: task.metadata, files, action }
  })

/** Works until it is stopped. A second attempt ends at once. */
const hold = (_, task) =>
  task.attempt > 1 ? Effect.succeed({ worker: name, attempt: task.attempt }) : task.message(name).pipe(
    Effect.zipRight(Effect.never),
    Effect.onInterrupt(() => Console.log(`interrupted ${task.taskId}`))
  )

const fail = () => new Task.TaskFailure({ code: "EMPTY", message: "Nothing to do.", retryable: true })

const tasks = [
  Task.make({ type: "count", handler: count }),
  Task.make({ type: "review", handler: review }),
  Task.make({ type: "hold", handler: hold }),
  Task.make({ type: "hold.again", handler: hold, maxAttempts: 2 }),
  Task.make({ type: "fail", handler: fail })
]

NodeTaskServer.make({ tasks, port: 0, shutdownGrace: 100 }).pipe(
  Effect.flatMap((server) => Console.log(`listening ${server.url}`)),
  Effect.zipRight(Effect.never),
  Effect.scoped,
  Effect.provide([
    Authenticator.layerBearer((token) => Effect.succeed({ owner: Redacted.value(token) })),
    redis === undefined ? Layer.empty : RedisBackend.layer({ url: redis, concurrency, workerTimeout: 4000 })
  ]),
  NodeRuntime.runMain
)
