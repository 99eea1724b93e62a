// An observer for killing. It loads, says "ready", and waits for a line of input before it touches the checkpoint.
// Then it prints a line for each event that it has finished, and one for each damaged checkpoint.
import { Auth, Diagnostics, TaskBridge, type Transport } from "@effect-taskbridge/client"
import { NodeCheckpointStore, NodeTaskBridge } from "@effect-taskbridge/node"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import * as Stream from "effect/Stream"
import { once } from "node:events"

const [baseUrl, taskId, folder, transport] = process.argv.slice(2)

// Writes to a pipe are synchronous, so a printed line has left the process.
const print = (line: string) => process.stdout.write(`${line}\n`)

const client = NodeTaskBridge.layer({ baseUrl, transports: [transport as Transport.Name] }).pipe(
  // The flush makes a write last long enough for a kill to land in it.
  Layer.provide(NodeCheckpointStore.layerFileSystem(folder, { fsync: true })),
  Layer.provide(Auth.layerStatic(Redacted.make("owner"))),
  Layer.provide(Layer.succeed(Diagnostics.Diagnostics, {
    report: (notice) => notice._tag === "CheckpointDamaged" && print("damaged")
  }))
)

print("ready")
await once(process.stdin, "data")
await Effect.flatMap(TaskBridge.TaskBridge, (bridge) =>
  // The work takes time, so that received events wait in line. A checkpoint that ran ahead would lose them.
  Stream.runForEach(bridge.observe(taskId), (event) => Effect.map(Effect.sleep(2), () => print(event.eventId)))).pipe(
    Effect.provide(client),
    Effect.runPromise
  )
