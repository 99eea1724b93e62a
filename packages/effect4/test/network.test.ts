// Real sockets, against this project's server on Effect 3.
import { Attachment, Auth, RetryPolicy, Routes, type TaskBridge, type TaskEvent } from "@effect-taskbridge/effect4"
import { NodeCheckpointStore, NodeTaskBridge } from "@effect-taskbridge/effect4/node"
import { createClient, fileStore } from "@effect-taskbridge/promise"
import * as Config from "effect/Config"
import * as ConfigProvider from "effect/ConfigProvider"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import * as Schedule from "effect/Schedule"
import * as Stream from "effect/Stream"
import { readdirSync, writeFileSync } from "node:fs"
import { Agent } from "node:http"
import { Agent as SecureAgent } from "node:https"
import { join } from "node:path"
import { describe, expect, it, onTestFinished, vi } from "vitest"
import { temporaryFolder } from "../../e2e/test/support/folder.js"
import { numbers, type Site, startSite } from "../../e2e/test/support/site.js"
import { recordSpans, textsOf, until, withBridge } from "./support.js"

const clientOf = (site: Site, options?: Partial<NodeTaskBridge.Options>) =>
  Layer.provide(
    NodeTaskBridge.layer({ baseUrl: site.url, hedgeAfter: "Infinity", firstFrameTimeout: "1 minute", ...options }),
    RetryPolicy.layer({ schedule: Schedule.spaced(5) })
  )

/** Follows in the background. */
const follow = Effect.fnUntraced(function*(events: ReturnType<TaskBridge.TaskBridge["observe"]>) {
  const seen: Array<TaskEvent.TaskEvent> = []
  const fiber = yield* Effect.forkChild(Stream.runForEach(events, (event) => Effect.sync(() => seen.push(event))))
  const texts = () => textsOf(seen)
  return { fiber, texts, has: (count: number) => until(`${count} messages`, () => texts().length >= count) }
})

const buildError = <E>(layer: Layer.Layer<never, E>) =>
  Effect.runPromise(Effect.flip(Effect.scoped(Layer.build(layer))))

const newFolder = () => {
  const { path, remove } = temporaryFolder("effect4")
  onTestFinished(remove)
  return path
}

describe.each(["mux", "ws", "sse", "poll"] as const)("over %s", (transport) => {
  it("each event comes once and in order, through a cut", async () => {
    const site = await startSite()
    const task = await site.task()
    await withBridge(clientOf(site, { transports: [transport] }), function*(bridge) {
      const { fiber, has, texts } = yield* follow(bridge.observe(task.id))
      task.say(50)
      yield* has(50)
      site.cut()
      task.say(50)
      task.finish()
      yield* Fiber.join(fiber)
      expect(texts()).toEqual(numbers(1, 100))
    })
  })

  it("an interruption closes the connection, or for mux the end of the Layer does", async () => {
    const site = await startSite()
    const task = await site.task()
    const open = (count: number) => until(`${count} connections`, () => site.stats()[transport].open === count)
    await withBridge(clientOf(site, { transports: [transport], pollWait: "1 minute" }), function*(bridge) {
      const { events, state } = yield* bridge.observation(task.id)
      const { fiber, has } = yield* follow(events)
      task.say(1)
      yield* Effect.andThen(has(1), open(1))
      if (transport === "mux") expect((yield* (yield* bridge.sharedConnection).get)._tag).toBe("Connected")
      yield* Fiber.interrupt(fiber)
      expect(yield* state.get).toEqual({ _tag: "Closed", cause: "Stopped" })
      if (transport !== "mux") yield* Effect.timeout(open(0), "15 seconds")
    })
    await Effect.runPromise(Effect.timeout(open(0), "15 seconds"))
  })
})

describe("against a real server", () => {
  it("falls back to SSE and to polls, and upgrades again on request", async () => {
    const site = await startSite()
    const task = await site.task()
    await withBridge(clientOf(site), function*(bridge) {
      const { events, state, upgrade } = yield* bridge.observation(task.id)
      const { fiber, has, texts } = yield* follow(events)
      const connectedOn = (name: string) =>
        Stream.runHead(Stream.filter(state.changes, (_) => _._tag === "Connected" && _.transport === name))
      for (const [index, [from, to]] of ([["ws", "sse"], ["sse", "poll"]] as const).entries()) {
        yield* connectedOn(from)
        site.set(from, "refuse")
        task.say(5)
        yield* Effect.andThen(has(5 * index + 5), connectedOn(to))
      }
      site.set("all", "pass")
      yield* upgrade
      yield* connectedOn("ws")
      task.say(5)
      task.finish()
      yield* Fiber.join(fiber)
      expect(texts()).toEqual(numbers(1, 15))
    })
  })

  it("polls beside a mute WebSocket", async () => {
    const site = await startSite()
    const task = await site.task()
    site.set("ws", "stall")
    task.finish()
    await withBridge(clientOf(site, { hedgeAfter: undefined }), function*(bridge) {
      expect(yield* bridge.result(task.id)).toBe("done")
      expect(site.stats()).toMatchObject({ ws: { requests: 1 }, sse: { requests: 0 } })
    })
  })

  it("resumes from a file store, and so does the Promise client", async () => {
    const [site, folder] = [await startSite(), newFolder()]
    const task = await site.task()
    const layer = Layer.provide(clientOf(site), NodeCheckpointStore.layerFileSystem(folder))
    for (const from of [1, 4]) {
      await withBridge(layer, function*(bridge) {
        const { fiber, has, texts } = yield* follow(bridge.observe(task.id))
        task.say(3)
        yield* Effect.andThen(has(3), Fiber.interrupt(fiber))
        expect(texts()).toEqual(numbers(from, from + 2))
      })
    }
    task.say(1)
    task.finish()
    const client = createClient({ baseUrl: site.url, store: fileStore(folder), useEnvProxy: false })
    onTestFinished(client.close)
    const rest: Array<TaskEvent.TaskEvent> = []
    await client.result(task.id, { onEvent: (event) => rest.push(event) })
    expect([textsOf(rest), readdirSync(folder)]).toEqual([["7"], []])
  })

  it("refuses a folder that cannot be made", async () => {
    const file = join(newFolder(), "file")
    writeFileSync(file, "")
    expect((await buildError(NodeCheckpointStore.layerFileSystem(join(file, "below"))))._tag).toBe("CheckpointError")
  })

  it("sends attachments, a refreshed token, headers, a query and the trace", async () => {
    const site = await startSite({ accepts: ({ authorization }) => authorization === "Bearer t2" })
    const { layer: tracer, spans } = recordSpans()
    const headers = { "x-key": Redacted.make("k") }
    let fetched = 0
    const client = clientOf(site, { headers, query: { q: "1" }, propagateTraces: true })
    const auth = Auth.layerRefreshing(() => Effect.sync(() => Redacted.make(`t${++fetched}`)))
    await withBridge(Layer.mergeAll(client, auth, tracer), function*(bridge) {
      const attachments = [Attachment.fromBytes("a,b", "rows.csv")]
      expect(yield* bridge.run({ taskType: "echo", input: { n: 1 }, attachments }))
        .toEqual({ input: { n: 1 }, files: ["rows.csv: a,b"] })
    })
    const { spanId, traceId } = spans.find(({ name }) => name === "TaskBridge.start")!
    expect(site.requests[0]).toMatchObject({
      url: "/api/v1/tasks?q=1",
      headers: { "x-key": "k", traceparent: `00-${traceId}-${spanId}-01` }
    })
  })

  it("lists a task by its tag, tells where it stands, and retries it", async () => {
    await withBridge(clientOf(await startSite()), function*(bridge) {
      // With no input, it fails.
      const { taskId } = yield* bridge.start({ taskType: "driven", tags: ["a"] })
      yield* Effect.flip(bridge.result(taskId))
      expect((yield* bridge.list({ tag: "a" })).tasks).toMatchObject([{ taskId }])
      expect(yield* bridge.status(taskId)).toMatchObject({ taskId, status: "FAILED" })
      expect(yield* bridge.steps(taskId)).toEqual({ steps: [], nextCursor: null })
      expect(yield* bridge.retry(taskId)).toMatchObject({ retryOf: taskId, deduplicated: false })
    })
  })

  it("takes its options from Config, and its paths from Routes", async () => {
    const site = await startSite()
    const client = NodeTaskBridge.layerConfig({ baseUrl: Config.String("URL"), transports: ["poll"] })
    const layer = Layer.provide(client, [
      ConfigProvider.layer(ConfigProvider.fromUnknown({ URL: site.url })),
      Routes.layerPrefix("api/v9")
    ])
    await withBridge(layer, function*(bridge) {
      expect(yield* Effect.flip(bridge.cancel("task-1"))).toBeInstanceOf(Error)
    })
    expect(site.requests.map(({ url }) => url)).toEqual(["/api/v9/tasks/task-1/cancel"])
    expect((await buildError(Layer.provide(client, ConfigProvider.layer(ConfigProvider.fromUnknown({})))))._tag)
      .toBe("ConfigError")
  })

  it("sends requests and sockets through an agent, and refuses one of the wrong scheme", async () => {
    const site = await startSite()
    const agent = new Agent()
    const connect = vi.spyOn(agent, "createConnection" as never)
    await withBridge(clientOf(site, { agent }), function*(bridge) {
      yield* bridge.run({ taskType: "echo" })
    })
    expect(connect).toHaveBeenCalledTimes(2)
    expect((await buildError(clientOf(site, { agent: new SecureAgent() }))).message).toContain("another scheme")
  })
})
