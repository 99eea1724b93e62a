// Runs the README's examples as they stand there. Its first program runs with the tests of the installs.
import { Diagnostics, TaskBridge } from "@effect-taskbridge/client"
import { Authenticator, NodeTaskServer, Task } from "@effect-taskbridge/server"
import { Effect, Layer, Redacted, Stream } from "effect"
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { afterAll, describe, expect, it } from "vitest"

const root = fileURLToPath(new URL("..", import.meta.url))
const blocks = readFileSync(join(root, "README.md"), "utf8").match(/(?<=^```ts\n).*?(?=^```)/gms) ?? []

mkdirSync(join(root, ".cache"), { recursive: true })
const folder = mkdtempSync(join(root, ".cache/readme-"))
afterAll(() => rmSync(folder, { recursive: true }))

/** Imports the block that holds a word, with other values in place of some of its strings. */
const load = (word: string, strings: Record<string, string>) => {
  const block = blocks.find((code) => code.includes(word))
  if (block === undefined) throw new Error(`The README has no block with ${word}.`)
  const file = join(folder, `${word}.ts`)
  writeFileSync(file, block.replace(/"(.*?)"/g, (_, text: string) => JSON.stringify(strings[text] ?? text)))
  return import(file)
}

describe("the README's tests", async () => {
  await load("layerReplay", { "examples/flaky-run.jsonl": join(root, "examples/flaky-run.jsonl") })
})

it("the README's Layers send the token, avoid WebSocket and resume in a second client", async () => {
  const handler = (_: unknown, task: Task.Context) => Effect.forEach([25, 50, 75], (n) => task.progress(n))
  const Server = NodeTaskServer.layer({ tasks: [Task.make({ type: "count", handler })], port: 0 }).pipe(
    Layer.provide(Authenticator.layerToken(Redacted.make("my-token")))
  )
  const transports = new Set<string>()
  const Listener = Diagnostics.layer((notice) =>
    Effect.sync(() => notice._tag === "Connecting" && transports.add(notice.transport)))

  await Effect.gen(function*() {
    const { url } = yield* NodeTaskServer.NodeTaskServer
    const strings = { "http://localhost:8000": url, ".checkpoints": join(folder, "checkpoints") }
    const example = yield* Effect.promise(() => load("layerStatic", strings))
    const Client: Layer.Layer<TaskBridge.TaskBridge> = example.Client
    const inNewClient = <A, E>(use: (bridge: TaskBridge.TaskBridge) => Effect.Effect<A, E>) =>
      Effect.provide(Effect.flatMap(TaskBridge.TaskBridge, use), Layer.provide(Client, Listener))

    const { taskId } = yield* inNewClient((bridge) => bridge.start({ taskType: "count" }))
    yield* inNewClient((bridge) =>
      bridge.observe(taskId, { checkpoint: "manual" }).pipe(Stream.take(2), Stream.runForEach(bridge.commit)))
    const rest = yield* inNewClient((bridge) => Stream.runCollect(bridge.observe(taskId)))
    expect([...rest].map(({ eventId }) => eventId)).toEqual(["3", "4", "5"])
  }).pipe(Effect.provide(Server), Effect.runPromise)

  expect(transports).toContain("sse")
  expect(transports).not.toContain("ws")
})
