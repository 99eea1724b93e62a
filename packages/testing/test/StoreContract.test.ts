import { CheckpointStore } from "@effect-taskbridge/client"
import { StoreContract, TestStore } from "@effect-taskbridge/testing"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { describe, expect, it } from "vitest"

describe.each([["memory", CheckpointStore.layerMemory], ["TestStore", TestStore.layer()]])("%s", (_, layer) => {
  for (const { name, run } of StoreContract.checks(layer)) it(name, run)
})

const flawed = (flaw) => Layer.effect(CheckpointStore.CheckpointStore, Effect.map(CheckpointStore.makeMemory, flaw))
const withKeys = (change) =>
  flawed((store) => ({
    load: (key) => store.load(change(key)),
    save: (key, text) => store.save(change(key), text),
    clear: (key) => store.clear(change(key))
  }))

it.each([
  ["ignores case", withKeys((key) => key.toLowerCase()), /differ a little/],
  ["shortens keys", withKeys((key) => key.slice(0, 255)), /can be long/],
  ["trims text", flawed((store) => ({ ...store, save: (key, text) => store.save(key, text.trim()) })), /unchanged/],
  ["never clears", flawed((store) => ({ ...store, clear: () => Effect.void })), /second client/],
  ["forgets everything with its Layer", CheckpointStore.layerMemory, /outlast/]
])("the contract finds a store that %s", async (_, layer, rule) => {
  const check = StoreContract.checks(layer, { durable: true }).find(({ name }) => rule.test(name))
  await expect(check.run()).rejects.toThrow(/, not /)
})
