import { CommandApi, Interceptor, TaskBridge } from "@effect-taskbridge/client"
import { NodeTaskBridge } from "@effect-taskbridge/node"
import { createClient } from "@effect-taskbridge/promise"
import { Paths } from "@effect-taskbridge/protocol"
import { BackendError, Executor, MemoryBackend, TaskRegistry } from "@effect-taskbridge/server"
import { Effect, FastCheck as fc, Layer } from "effect"
import { describe, expect, it } from "vitest"
import { compare, Places } from "../src/internal/memory/places.js"
import { serverOn, task } from "./support/server.js"
import { eventually, oneTo } from "./support/wire.js"

const serve = serverOn(({ concurrency }) => Layer.merge(MemoryBackend.layer, Executor.layerMemory({ concurrency })))
const get = (url, token = "ann") => fetch(url, { headers: { authorization: `Bearer ${token}` } })
const withIndex = (change) =>
  Layer.effect(TaskRegistry.TaskRegistry, Effect.map(TaskRegistry.TaskRegistry, (registry) =>
    ({ ...registry, index: change(registry.index) })))

describe.concurrent("lists", () => {
  it("refuse a wrong query or wrong tags, and name what is wrong", async (t) => {
    const { api } = await serve(t)
    const taskId = await api.start("idle")
    const queries = ["?status=done", "?limit=0", "?limit=1e2", "?cursor=1", "?cursor=1.a/b", "?allOwners=1"]
    for (const query of [...queries, "?tag=a&tag=b", `?tag=${"a".repeat(201)}`, `/${taskId}/steps?cursor=x`]) {
      const response = await get(api.base + query)
      expect([response.status, (await response.json()).message])
        .toEqual([400, expect.stringContaining(/\?(\w+)/.exec(query)[1])])
    }
    for (const tags of ["a", [""], [1], ["\ud800"], oneTo(9).map(String)]) {
      expect(await api.submit("echo", {}, { tags }))
        .toMatchObject({ status: 422, body: { message: expect.stringMatching(/^tags/) } })
    }
    expect((await (await get(`${api.base}?status=&type=&limit=&cursor=`)).json()).tasks).toHaveLength(1)
    expect((await fetch(api.base)).status).toBe(401)
  })

  it("are refused by the client, which names the rule, for a query that is no object or a broken tag", async (t) => {
    const client = createClient({ baseUrl: "http://127.0.0.1:1" })
    t.onTestFinished(client.close)
    const refusal = (words) => ({ _tag: "InputError", message: expect.stringContaining(words) })
    for (const query of [null, "FAILED", ["FAILED"]]) {
      await expect(client.list(query)).rejects.toMatchObject(refusal("query must be an object"))
      await expect(client.steps("t", query)).rejects.toMatchObject(refusal("query must be an object"))
    }
    const tag = "a🙂".slice(0, 2)
    await expect(client.list({ tag })).rejects.toMatchObject(refusal("lone surrogate"))
    await expect(client.start({ taskType: "t", tags: [tag] })).rejects.toMatchObject(refusal("lone surrogate"))
  })

  it("let an operator alone retry at a node that lacks the task's type", async (t) => {
    const provide = Layer.succeedContext(await Effect.runPromise(Effect.scoped(Layer.build(MemoryBackend.layer))))
    const worker = await serve(t, { provide, tasks: [task("fail", () => Effect.die("broken"))] })
    const { url } = await serve(t, { provide })
    const [ann, root] = ["ann", "root"].map((token) => createClient({ baseUrl: url, token }))
    for (const client of [ann, root]) t.onTestFinished(client.close)
    const failed = await worker.api.start("fail")
    await eventually(async () => expect((await ann.status(failed)).canRetry).toBe(true))
    await expect(ann.retry(failed)).rejects.toThrow("no task type")
    expect(await ann.status((await root.retry(failed)).taskId)).toMatchObject({ taskType: "fail", retryOf: failed })
    await expect(root.list({ owner: "" })).rejects.toMatchObject({ _tag: "InputError" })
  })

  it("say that the backend has no index, and the client does not try again", async (t) => {
    const { api, url } = await serve(t, { provide: withIndex(() => undefined) })
    const client = createClient({ baseUrl: url, token: "ann", retry: { base: 1e9 } })
    t.onTestFinished(client.close)
    const taskId = await api.start("idle")
    for (const call of [() => client.list(), () => client.status(taskId), () => client.retry(taskId)]) {
      await expect(call()).rejects
        .toMatchObject({ code: "NOT_SUPPORTED", retryable: false, message: expect.stringContaining("no index") })
    }
  })

  it("advise once to try again while the backend is away", async (t) => {
    const away = Effect.fail(new BackendError.BackendError({ message: "Away" }))
    const { url } = await serve(t, { provide: withIndex((index) => ({ ...index, select: () => away })) })
    const client = createClient({ baseUrl: url, token: "ann", retry: { commandRetries: 0 } })
    t.onTestFinished(client.close)
    await expect(client.list()).rejects.toThrow(/: The server's backend is away\. Try again later\.$/)
  })

  it("lie under a start's own path, and give way to a route that was there before", async (t) => {
    const paths = { ...Paths.standard, start: "jobs", poll: "jobs/:taskId" }
    const { url } = await serve(t, { paths })
    const client = createClient({ baseUrl: url, token: "ann", routes: paths, transports: ["poll"] })
    t.onTestFinished(client.close)
    expect(await client.run({ taskType: "count", input: { n: 1 } })).toBe(1)
    expect((await client.list()).tasks).toHaveLength(1)
  })

  it("reach the Effect client, past an interceptor that does not know them", async (t) => {
    const { url } = await serve(t, { tasks: [task("fail", () => Effect.die("broken"))] })
    const older = ({ cancel, start, submitAction }) => ({ cancel, start, submitAction })
    await Effect.gen(function*() {
      const bridge = yield* TaskBridge.TaskBridge
      const { taskId } = yield* bridge.start({ taskType: "fail", tags: ["a"] })
      yield* Effect.flip(bridge.result(taskId))
      const { tasks } = yield* bridge.list({ tag: "a" })
      expect(tasks).toEqual([yield* bridge.status(taskId)])
      expect(yield* bridge.steps(taskId)).toEqual({ steps: [], nextCursor: null })
      expect(yield* bridge.retry(taskId)).toMatchObject({ retryOf: taskId, deduplicated: false })
      expect(yield* Effect.flip(Effect.provideService(bridge.list(), CommandApi.CommandApi, older({}))))
        .toMatchObject({ _tag: "InputError", message: expect.stringContaining("has no list") })
    }).pipe(
      Effect.provide([
        NodeTaskBridge.layer({ baseUrl: url, headers: { authorization: "Bearer ann" } }),
        Interceptor.layer({ commands: older })
      ]),
      Effect.runPromise
    )
  })
})

describe.concurrent("/metrics", () => {
  it("is off by default, and then for operators alone", async (t) => {
    const [off, on] = [await serve(t), await serve(t, { metrics: "operators" })]
    const answers = [await get(`${off.url}/metrics`, "root"), await get(`${on.url}/metrics`)]
    expect(answers.map(({ status }) => status)).toEqual([404, 403])
  })

  it("tells the queue's depth and age, and keeps a type's name a label", async (t) => {
    const odd = task("a\"b\\c\nd", () => Effect.never)
    const { api, url } = await serve(t, { metrics: "operators", concurrency: 1, tasks: [odd] })
    const began = Date.now()
    for (const type of [odd.type, "idle", "idle"]) await api.start(type)
    await eventually(async () => {
      const response = await get(`${url}/metrics`, "root")
      expect(response.headers.get("content-type")).toBe("text/plain; version=0.0.4; charset=utf-8")
      const text = await response.text()
      expect(text).toContain("# TYPE taskbridge_server_queue_depth gauge\ntaskbridge_server_queue_depth 2\n")
      expect(text).toContain("\ntaskbridge_server_tasks_started_total{type=\"a\\\"b\\\\c\\nd\"} 1\n")
      expect(text.match(/^# TYPE taskbridge_server_tasks_started_total counter$/gm)).toHaveLength(1)
      const age = 1000 * Number(/^taskbridge_server_queue_oldest_age_seconds (.*)$/m.exec(text)[1])
      expect([age > 0, age <= Date.now() - began + 1]).toEqual([true, true])
    })
  })

  it("gives the rest while the backend is away", async (t) => {
    const provide = withIndex((index) => ({ ...index, queue: Effect.fail(new Error("away")) }))
    const { api, url } = await serve(t, { metrics: "authenticated", provide })
    await api.start("idle")
    const text = await (await get(`${url}/metrics`)).text()
    expect([text.includes("tasks_started_total"), text.includes("queue_depth")]).toEqual([true, false])
  })
})

it("the memory backend's sorted set agrees with a sorted array", () => {
  const positions = fc.array(fc.nat(300), { minLength: 1500, maxLength: 2000 })
  fc.assert(fc.property(positions, fc.nat(300), fc.nat(300), (given, cut, position) => {
    const [set, all] = [new Places(), given.map((position, at) => ({ position, taskId: String(at) }))]
    for (const place of all) set.add(place)
    for (const place of all) if (place.position < cut) set.remove(place)
    const bound = { position, taskId: "5" }
    const left = all.filter((place) => place.position >= cut)
    expect(set.before(bound, 700, () => true))
      .toEqual(left.filter((place) => compare(place, bound) < 0).sort(compare).reverse().slice(0, 700))
    expect(set.isEmpty).toBe(left.length === 0)
  }), { seed: 17, numRuns: 20 })
})
