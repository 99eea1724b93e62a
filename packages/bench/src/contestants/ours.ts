// The public `observe` under `Stream.runForEach`, with every guarantee on.
import { TaskBridge, type TaskBridgeError, type Transport } from "@effect-taskbridge/client"
import { NodeCheckpointStore, NodeTaskBridge } from "@effect-taskbridge/node"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Stream from "effect/Stream"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import type { Event } from "../harness/Tally.js"
import type { Reader } from "./Reader.js"

export const observe = (
  taskId: string,
  onEvent: (event: Event) => void
): Effect.Effect<void, TaskBridgeError.TaskBridgeError, TaskBridge.TaskBridge> =>
  Effect.flatMap(
    TaskBridge.TaskBridge,
    (bridge) => Stream.runForEach(bridge.observe(taskId), (event) => Effect.sync(() => onEvent(event)))
  )

/** Runs a program on a new client that has one transport, and these services in place of the defaults. */
export const runOn = <A>(
  baseUrl: string,
  transport: Transport.Name,
  program: Effect.Effect<A, unknown, TaskBridge.TaskBridge>,
  services: Layer.Layer<never, unknown> = Layer.empty
): Promise<A> =>
  Effect.runPromise(
    Effect.provide(program, Layer.provide(NodeTaskBridge.layer({ baseUrl, transports: [transport] }), services))
  )

const over = (transport: Transport.Name): Reader => (baseUrl, taskId, onEvent) =>
  runOn(baseUrl, transport, observe(taskId, onEvent))

export const ws: Reader = over("ws")
export const sse: Reader = over("sse")
export const poll: Reader = over("poll")
export const mux: Reader = over("mux")

export const files: Reader = (baseUrl, taskId, onEvent) => {
  const folder = mkdtempSync(join(tmpdir(), "taskbridge-bench-"))
  return runOn(baseUrl, "ws", observe(taskId, onEvent), NodeCheckpointStore.layerFileSystem(folder))
    .finally(() => rmSync(folder, { recursive: true }))
}
