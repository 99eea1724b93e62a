// These files were written by the first release. They must open in every later one: never regenerate them.
import { TaskBridge } from "@effect-taskbridge/client"
import { NodeCheckpointStore } from "@effect-taskbridge/node"
import { History, Scripted } from "@effect-taskbridge/testing"
import { expect, it } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { cpSync } from "node:fs"
import { ids } from "./support/realServer.js"
import { scratchFolder } from "./support/scratchFolder.js"

const asking = (taskId) =>
  History.make(taskId, [
    History.started,
    History.suspended("s1", ["go"]),
    History.message("a"),
    History.message("b"),
    History.completed()
  ])

it.scopedLive("checkpoint files of version 1 resume, ask an open question again and an answered one not", () =>
  Effect.gen(function*() {
    const folder = yield* scratchFolder
    cpSync(new URL("samples/checkpoints-v1", import.meta.url), folder, { recursive: true })
    const events = [...History.ofLength("plain", 5), ...asking("suspended"), ...asking("answered")]
    const rest = yield* Effect.forEach(
      ["plain", "suspended", "answered"],
      (taskId) =>
        Effect.flatMap(TaskBridge.TaskBridge, (bridge) => Effect.map(Stream.runCollect(bridge.observe(taskId)), ids))
    ).pipe(Effect.provide([
      Scripted.layer({ baseUrl: "http://127.0.0.1:8000", events }),
      NodeCheckpointStore.layerFileSystem(folder)
    ]))
    expect(rest).toEqual([[4, 5], [2, 3, 4, 5], [3, 4, 5]])
  }))
