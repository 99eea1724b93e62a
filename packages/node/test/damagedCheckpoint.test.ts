import { CheckpointStore, Diagnostics, TaskBridge } from "@effect-taskbridge/client"
import { NodeCheckpointStore } from "@effect-taskbridge/node"
import { History, Scripted, StoreContract } from "@effect-taskbridge/testing"
import * as KeyValueStore from "@effect/platform/KeyValueStore"
import * as Effect from "effect/Effect"
import * as fc from "effect/FastCheck"
import * as Layer from "effect/Layer"
import * as Logger from "effect/Logger"
import * as LogLevel from "effect/LogLevel"
import * as Stream from "effect/Stream"
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { afterAll, describe, expect, it } from "vitest"

const root = mkdtempSync(join(tmpdir(), "checkpoints-"))
afterAll(() => rmSync(root, { recursive: true }))

describe.each([
  ["files", NodeCheckpointStore.layerFileSystem(join(root, "contract")), true],
  ["a KeyValueStore", Layer.provide(CheckpointStore.layerKeyValueStore, KeyValueStore.layerMemory), false]
])("the store contract on %s", (_, layer, durable) => {
  for (const { name, run } of StoreContract.checks(layer, { durable })) it(name, run)
})

it("a damaged checkpoint file is reported and replays from the start, and never skips ahead", async () => {
  const folder = join(root, "fuzz")
  const events = History.ofLength("t", 9)
  const firstOf = async (count) => {
    const notices = []
    const got = await Effect.flatMap(
      TaskBridge.TaskBridge,
      (b) => Stream.runCollect(Stream.take(b.observe("t"), count))
    ).pipe(
      Effect.provide([Scripted.layer({ events }), NodeCheckpointStore.layerFileSystem(folder)]),
      Effect.provideService(Diagnostics.Diagnostics, { report: ({ _tag }) => notices.push(_tag) }),
      Logger.withMinimumLogLevel(LogLevel.Error),
      Effect.runPromise
    )
    return { first: [...got][0].eventId, reported: notices.includes("CheckpointDamaged") }
  }
  await firstOf(2)
  const path = join(folder, readdirSync(folder)[0])
  const sound = readFileSync(path)
  expect(await firstOf(1)).toEqual({ first: "2", reported: false })

  const place = fc.nat(sound.length - 1)
  const damaged = fc.oneof(
    fc.uint8Array(),
    fc.json(),
    place.map((end) => sound.subarray(0, end)),
    fc.tuple(place, fc.nat(7)).map(([at, bit]) => sound.map((byte, index) => index === at ? byte ^ 1 << bit : byte)),
    fc.integer({ min: 2, max: 99 }).map((id) => String(sound).replace("\"lastEventId\":\"1\"", `"lastEventId":"${id}"`))
  )
  const property = fc.asyncProperty(damaged, async (content) => {
    writeFileSync(path, content)
    expect(await firstOf(1)).toEqual({ first: "1", reported: true })
  })
  await fc.assert(property, { seed: 1, numRuns: 150, examples: [[`${String(sound).slice(0, -1)}]`]] })
})
