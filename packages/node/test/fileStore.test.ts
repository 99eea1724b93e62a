import { CheckpointStore } from "@effect-taskbridge/client"
import { NodeCheckpointStore } from "@effect-taskbridge/node"
import { describe, expect, it } from "@effect/vitest"
import { Context, Effect, Layer, Option } from "effect"
import { execFile, spawn } from "node:child_process"
import { once } from "node:events"
import { readdirSync, rmSync, utimesSync, writeFileSync } from "node:fs"
import fs from "node:fs/promises"
import { syncBuiltinESMExports } from "node:module"
import { join } from "node:path"
import { promisify } from "node:util"
import { onTestFinished, vi } from "vitest"
import { scratchFolder } from "./support/scratchFolder.js"

const open = (folder, options) =>
  Effect.map(
    Layer.build(NodeCheckpointStore.layerFileSystem(folder, options)),
    Context.get(CheckpointStore.CheckpointStore)
  )

const size = 300_000
const writer = `
  import { CheckpointStore } from "@effect-taskbridge/client"
  import { NodeCheckpointStore } from "@effect-taskbridge/node"
  import * as Effect from "effect/Effect"
  Effect.gen(function*() {
    const store = yield* CheckpointStore.CheckpointStore
    for (let i = 0; i < 50_000; i++) {
      yield* store.save("key", String(i % 10).repeat(${size}))
      if (i === 0) console.log("writing")
    }
  }).pipe(Effect.provide(NodeCheckpointStore.layerFileSystem(process.argv[1])), Effect.runPromise)`

const startWriter = (folder) =>
  Effect.acquireRelease(
    Effect.sync(() =>
      spawn(process.execPath, ["--input-type=module", "-e", writer, folder], { stdio: ["ignore", "pipe", "inherit"] })
    ),
    (child) => Effect.promise(async () => child.kill("SIGKILL") && await once(child, "exit"))
  ).pipe(Effect.tap((child) => Effect.promise(() => once(child.stdout, "data"))))

const crowd = `
  import { CheckpointStore } from "@effect-taskbridge/client"
  import { NodeCheckpointStore } from "@effect-taskbridge/node"
  import * as Effect from "effect/Effect"
  Effect.gen(function*() {
    const store = yield* CheckpointStore.CheckpointStore
    const all = (use) => Effect.all(Array.from({ length: 1500 }, (_, i) => use(String(i))), { concurrency: 1500 })
    yield* all((key) => store.save(key, key))
    console.log((yield* all(store.load)).filter(({ value }, i) => value === String(i)).length)
  }).pipe(Effect.provide(NodeCheckpointStore.layerFileSystem(process.argv[1])), Effect.runPromise)`

/** Makes a function of `fs` fail as on Windows while a virus scanner holds the file. */
const lock = (name, times) => {
  const spy = vi.spyOn(fs, name)
  for (let i = 0; i < times; i++) spy.mockRejectedValueOnce(Object.assign(new Error("locked"), { code: "EPERM" }))
  syncBuiltinESMExports()
  onTestFinished(() => (spy.mockRestore(), syncBuiltinESMExports()))
}

describe("the file store", () => {
  it.scopedLive("serves 1,500 tasks at once with 1,024 descriptors", () =>
    Effect.gen(function*() {
      const script = `ulimit -n 1024 && exec "$0" --input-type=module -e "$1" "$2"`
      const args = ["-c", script, process.execPath, crowd, yield* scratchFolder]
      expect((yield* Effect.promise(() => promisify(execFile)("sh", args))).stdout).toBe("1500\n")
    }))

  it.scopedLive("waits a moment for a file that is locked", () =>
    Effect.gen(function*() {
      const store = yield* open(yield* scratchFolder)
      for (const name of ["rename", "readFile", "unlink"]) lock(name, 2)
      yield* store.save("key", "1")
      expect(yield* store.load("key")).toEqual(Option.some("1"))
      yield* store.clear("key")
      expect(yield* store.load("key")).toEqual(Option.none())
    }))

  it.scopedLive("fails for a file that stays locked, and leaves nothing behind", () =>
    Effect.gen(function*() {
      const folder = yield* scratchFolder
      const store = yield* open(folder)
      lock("rename", 100)
      expect(yield* Effect.flip(store.save("key", "1"))).toMatchObject({ reason: "Forbidden" })
      expect(readdirSync(folder)).toEqual([])
    }))

  it.scopedLive("shows only whole texts while two processes write one key, and after they are killed", () =>
    Effect.gen(function*() {
      const folder = yield* scratchFolder
      const store = yield* open(folder)
      const digits = new Set()
      const check = Effect.map(store.load("key"), (found) => {
        const text = Option.getOrThrow(found)
        digits.add(text[0])
        expect(text === text[0]?.repeat(size)).toBe(true)
      })
      yield* Effect.scoped(Effect.gen(function*() {
        const children = yield* Effect.all([startWriter(folder), startWriter(folder)], { concurrency: 2 })
        yield* Effect.repeatN(check, 300)
        expect(children.map(({ exitCode }) => exitCode)).toEqual([null, null])
      }))
      yield* check
      expect(digits.size).toBeGreaterThan(1)
    }))

  it.scopedLive("keeps any key inside its folder, and makes the folder again when it has gone", () =>
    Effect.gen(function*() {
      const parent = yield* scratchFolder
      const store = yield* open(join(parent, "store"), { fsync: true })
      rmSync(join(parent, "store"), { recursive: true })
      const keys = ["../escape", "a".repeat(5000), "\ud800", "\ud801", "A", "a"]
      for (const [index, key] of keys.entries()) yield* store.save(key, String(index))
      expect(yield* Effect.forEach(keys, store.load)).toEqual(keys.map((_, index) => Option.some(String(index))))
      expect(readdirSync(parent)).toEqual(["store"])
    }))

  it.scopedLive("removes abandoned entries and leftovers, and no file of anyone else", () =>
    Effect.gen(function*() {
      const folder = yield* scratchFolder
      const store = yield* open(folder)
      yield* store.save("old", "1")
      writeFileSync(join(folder, `${readdirSync(folder)[0]}.0123456789abcdef.tmp`), "")
      writeFileSync(join(folder, "notes.json"), "")
      for (const name of readdirSync(folder)) utimesSync(join(folder, name), 0, 0)
      yield* store.save("new", "2")
      yield* open(folder)
      expect(yield* Effect.forEach(["old", "new"], store.load)).toEqual([Option.none(), Option.some("2")])
      expect(readdirSync(folder)).toHaveLength(2)
      expect(readdirSync(folder)).toContain("notes.json")
    }))

  it.scopedLive("fails with a typed error that names a folder it cannot use", () =>
    Effect.gen(function*() {
      const file = join(yield* scratchFolder, "a-file")
      writeFileSync(file, "")
      expect(yield* Effect.flip(open(file)))
        .toMatchObject({ _tag: "CheckpointError", message: expect.stringContaining("a-file") })
    }))
})
