import { Task } from "@effect-taskbridge/server"
import { Effect, Layer } from "effect"
import * as v from "valibot"
import { expect, it } from "vitest"
import { z } from "zod"
import { serverOn } from "../../server/test/support/server.js"
import { eventually } from "../../server/test/support/wire.js"
import { createClient, DecodeError, defineTask, InputError, TaskFailedError } from "../src/node.js"

const date = z.iso.datetime().transform((text) => new Date(text))
const definition = {
  type: "import",
  input: z.object({ rows: z.int() }),
  output: z.object({ at: date }),
  events: { row: v.object({ n: v.number() }) },
  questions: {
    overwrite: { ask: z.object({ since: date }), answers: { yes: z.object({ at: date }), no: z.object({}) } }
  },
  failures: { REFUSED: z.object({ at: date }) }
}
const Import = defineTask(definition)
const [at, iso] = [new Date(5), new Date(5).toISOString()]

const importRows = Task.implement(Import, ({ rows }, task) =>
  Effect.gen(function*() {
    for (let n = 1; n <= rows; n++) yield* task.emit("row", { n })
    const answer = yield* task.ask("overwrite", { since: iso })
    return answer.actionType === "yes" ? { at: answer.payload.at } : yield* task.fail("REFUSED", { at: iso })
  }))

const stage = async (t) => {
  const { url } = await serverOn(() => Layer.empty)(t, { tasks: [importRows] })
  const entries = new Map()
  const store = {
    load: async (key) => entries.get(key),
    save: async (key, text) => entries.set(key, text),
    clear: async (key) => entries.delete(key)
  }
  const client = createClient({ baseUrl: url, headers: { authorization: "Bearer ann" }, store })
  t.onTestFinished(client.close)
  return { client, imports: client.task(Import) }
}

it.for(["mux", "ws", "sse", "poll"])("runs a contract's task over %s", async (transport, t) => {
  const { imports } = await stage(t)
  const seen = []
  const result = await imports.run({ rows: 2 }, {
    transports: [transport],
    onEvent: (event) => event._tag === "row" && seen.push(event.data.n),
    onQuestion: { overwrite: ({ data }) => (seen.push(data.since), { actionType: "yes", payload: { at: iso } }) }
  })
  expect([result, seen]).toEqual([{ at }, [1, 2, at]])
})

it("refuses what does not fit before it is sent, and tells a declared failure", async (t) => {
  const { imports } = await stage(t)
  await expect(imports.start({ rows: 1.5 }))
    .rejects.toSatisfy((_) => _ instanceof InputError && /rows: /.test(_.message))
  const error = await imports.run({ rows: 0 }, { onQuestion: { overwrite: () => ({ actionType: "no" }) } })
    .catch((_) => _)
  expect(error).toBeInstanceOf(TaskFailedError)
  expect([imports.isFailure(error, "REFUSED"), imports.isFailure(error, "OTHER"), error.details])
    .toEqual([true, false, { at }])
})

it("stops before an event that does not decode, where a mended contract goes on", async (t) => {
  const { client, imports } = await stage(t)
  const { taskId } = await imports.start({ rows: 4 })
  const row = z.object({ n: z.int().max(2) }).refine(async () => true)
  const narrow = defineTask({ ...definition, events: { row } })
  const seen = []
  const follow = async (task) => {
    for await (const event of task.observe(taskId)) {
      seen.push(event.data?.n ?? event._tag)
      if (event.question) await task.answer(taskId, event.question, { actionType: "yes", payload: { at: iso } })
    }
  }
  await expect(follow(client.task(narrow)))
    .rejects.toSatisfy((_) => _ instanceof DecodeError && /"row"/.test(_.message))
  await follow(imports)
  expect(seen).toEqual(["TaskStarted", 1, 2, 3, 4, "TaskSuspended", "TaskActionAccepted", "TaskCompleted"])
})

it("folds typed events into a store that survives a reload", async (t) => {
  const { imports } = await stage(t)
  const { taskId } = await imports.start({ rows: 3 })
  const fold = (state, event) =>
    state + (event._tag === "row" ? event.data.n : event.question?.data.since.getTime() ?? 0)
  for (let reloads = 0; reloads < 2; reloads++) {
    const store = imports.externalStore(taskId, { initial: 0, fold, persist: { name: "sum" } })
    const unsubscribe = store.subscribe(() => {})
    await eventually(() => expect(store.getSnapshot()).toMatchObject({ state: 11, task: { status: "Suspended" } }))
    unsubscribe()
    await eventually(() => expect(store.getSnapshot().connection._tag).toBe("Closed"))
  }
})
