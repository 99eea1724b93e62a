// Task streams are ordinary Streams: merge them, and join them with others. Run: npx tsx examples/composing.ts
import { Contract, TaskBridge, TaskClient, TaskEvent } from "@effect-taskbridge/client"
import { NodeTaskBridge } from "@effect-taskbridge/node"
import { Authenticator, NodeTaskServer, Task } from "@effect-taskbridge/server"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"

const Encode = Contract.make({
  type: "encode",
  input: Schema.Struct({ file: Schema.String, frames: Schema.Int }),
  output: Schema.String
})

const encode = Task.implement(Encode, ({ file, frames }, task) =>
  Effect.gen(function*() {
    for (let frame = 1; frame <= frames; frame++) {
      yield* Effect.sleep("10 millis")
      yield* task.progress(100 * frame / frames)
    }
    return file.replace(".wav", ".ogg")
  }))

const startEncoding = (file: string, frames: number) =>
  Effect.flatMap(TaskClient.make(Encode), (encodings) => encodings.start({ file, frames }))

/** Two tasks as one percentage. A display needs only the newest state, so it keeps no checkpoint. */
const overallProgress = Effect.gen(function*() {
  const bridge = yield* TaskBridge.TaskBridge
  const percentOf = (file: string, frames: number) =>
    Stream.fromEffect(startEncoding(file, frames)).pipe(
      Stream.flatMap(({ taskId }) => bridge.observe(taskId, { checkpoint: "none" })),
      Stream.filterMap(TaskEvent.progress),
      Stream.map(({ progress }) => progress)
    )
  yield* Stream.zipLatestWith(percentOf("left.wav", 20), percentOf("right.wav", 30), (a, b) => (a + b) / 2).pipe(
    Stream.map((percent) => Math.floor(percent / 25) * 25),
    Stream.changes,
    Stream.runForEach((percent) => Console.log(`both: ${percent}%`))
  )
})

/**
 * A stream of files in, two tasks at a time, and their events out in batches.
 * Concurrency and grouping read ahead of the consumer, so the checkpoint is moved by hand, once a batch is stored.
 */
const pipeline = Effect.gen(function*() {
  const bridge = yield* TaskBridge.TaskBridge
  const store = (batch: Iterable<TaskEvent.TaskEvent>) =>
    Stream.fromIterable(batch).pipe(
      Stream.filterMap(TaskEvent.result),
      Stream.runForEach((file) => Console.log(`stored ${file}`))
    )
  const count = yield* Stream.make("a.wav", "b.wav", "c.wav").pipe(
    Stream.mapEffect((file) => startEncoding(file, 5)),
    Stream.flatMap(({ taskId }) => bridge.observe(taskId, { checkpoint: "manual" }), { concurrency: 2 }),
    Stream.groupedWithin(10, "50 millis"),
    Stream.tap(store),
    Stream.flattenChunks,
    Stream.tap(bridge.commit),
    Stream.runCount
  )
  yield* Console.log(`committed ${count} events`)
})

/** Another stream ends the observation. That leaves the task running, so it is cancelled in a step of its own. */
const stopButton = Effect.gen(function*() {
  const bridge = yield* TaskBridge.TaskBridge
  const clicks = Stream.fromEffect(Effect.sleep("100 millis"))
  const { taskId } = yield* startEncoding("endless.wav", 1_000_000)
  yield* bridge.observe(taskId).pipe(Stream.interruptWhen(Stream.runHead(clicks)), Stream.runDrain)
  const { status } = yield* bridge.cancel(taskId, { reason: "stop button" })
  yield* Console.log(`stopped watching, then: ${status}`)
})

const Server = Layer.provide(NodeTaskServer.layer({ tasks: [encode], port: 0 }), Authenticator.layerAnonymous)
const Client = Layer.unwrapEffect(
  Effect.map(NodeTaskServer.NodeTaskServer, ({ url }) => NodeTaskBridge.layer({ baseUrl: url }))
)

Effect.all([overallProgress, pipeline, stopButton]).pipe(
  Effect.provide(Layer.provide(Client, Server)),
  NodeRuntime.runMain
)
