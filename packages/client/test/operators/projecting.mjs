// Follows a task as a durable text, and prints the length and the hash of each state.
import { Projection } from "@effect-taskbridge/client"
import { NodeCheckpointStore, NodeTaskBridge } from "@effect-taskbridge/node"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { createHash } from "node:crypto"

const [baseUrl, folder, taskId, writeInterval] = process.argv.slice(2)
const text = { name: "text", schema: Schema.String, initial: "", fold: (s, e) => s + (e.payload.message ?? "") }

await Projection.observe(taskId, text, { writeInterval: Number(writeInterval) }).pipe(
  Stream.runForEach((state) =>
    Effect.sync(() => console.log(state.length, createHash("sha1").update(state).digest("hex")))
  ),
  Effect.provide(Layer.provide(NodeTaskBridge.layer({ baseUrl }), NodeCheckpointStore.layerFileSystem(folder))),
  Effect.runPromise
)
