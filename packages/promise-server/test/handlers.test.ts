import { defineTask, ServerError, TaskEvent, TaskFailedError } from "@effect-taskbridge/promise"
import { createTaskServer, implement, SuspensionExpired, TaskFailure } from "@effect-taskbridge/promise-server"
import { once } from "node:events"
import { describe, it, vi } from "vitest"
import { z } from "zod"
import { ada, asked, collect, open, question } from "./support.js"

const run = async (tasks, taskType, more = {}) =>
  tasks.result((await tasks.start({ taskType, ...more }, ada)).taskId, ada)

const declined = new TaskFailure({ code: "DECLINED", message: "" })

describe.concurrent("an async handler", () => {
  it("gets its input, facts and files, and its unawaited events keep their order", async (context) => {
    const handler = async ({ name }, task) => {
      for (const n of [1, 2, 3]) void task.message(String(n))
      const [file] = task.attachments
      return [name, task.owner, task.metadata, file.name, new TextDecoder().decode(await file.bytes())]
    }
    const tasks = await open(context, { tasks: [{ type: "t", handler }] })
    const request = { input: { name: "Ada" }, metadata: { a: 1 }, attachments: [new File(["text"], "27\" a.txt")] }
    const { taskId } = await tasks.start({ taskType: "t", ...request }, ada)
    context.expect((await collect(tasks.observe(taskId, ada))).map(({ payload }) => payload)).toEqual([
      {},
      { message: "1" },
      { message: "2" },
      { message: "3" },
      { result: ["Ada", "ada", { a: 1 }, "27\" a.txt", "text"] }
    ])
  })

  it("tells the client of a TaskFailure, and only the log of any other error", async (context) => {
    const secret = new Error("secret")
    const tasks = await open(context, {
      tasks: [
        { type: "told", handler: () => Promise.reject(new TaskFailure({ code: "NO", message: "No." })) },
        { type: "hidden", handler: () => { throw secret } }
      ]
    })
    await context.expect(run(tasks, "told")).rejects.toMatchObject({ code: "NO" })
    const error = await run(tasks, "hidden").catch((error) => error)
    context.expect(error).toBeInstanceOf(TaskFailedError)
    context.expect([error.code, error.message.includes("secret")]).toEqual(["INTERNAL_ERROR", false])
    context.expect(tasks.logs.at(-1)).toMatchObject({ level: "error", error: secret, fields: { taskType: "hidden" } })
  })

  it("is aborted by a cancel, and unwinds", async (context) => {
    const seen = []
    const handler = async (_, task) => {
      await task.suspend(question).catch((error) => seen.push(error.name, task.signal.aborted))
      // An event does not reject, since nothing would catch that in a timer's callback.
      seen.push(await task.progress(1))
    }
    const tasks = await open(context, { tasks: [{ type: "t", handler }] })
    await tasks.cancel((await asked(tasks, "t")).taskId, ada)
    await vi.waitFor(() => context.expect(seen).toEqual(["AbortError", true, undefined]), 10_000)
  })

  it("is typed by a contract, and fails on an event that does not fit, whatever it catches", async (context) => {
    const Rows = defineTask({
      type: "rows",
      input: z.object({ n: z.unknown() }),
      events: { row: z.number() },
      questions: { more: { answers: { yes: z.object({ note: z.string() }) } } },
      failures: { BAD: z.object({ note: z.string() }) }
    })
    const rows = implement(Rows, async ({ n }, task) => {
      await task.emit("row", n).catch(() => {})
      return task.fail("BAD", (await task.ask("more", {})).payload)
    })
    const typed = (await open(context, { tasks: [rows] })).task(Rows, ada)
    const onQuestion = { more: () => ({ actionType: "yes", payload: { note: "hi" } }) }
    await context.expect(typed.run({ n: 1 }, { onQuestion })).rejects.toMatchObject({ details: { note: "hi" } })
    await context.expect(typed.run({ n: "1" }, { onQuestion })).rejects.toMatchObject({ code: "INTERNAL_ERROR" })
  })
})

describe.concurrent("a durable async handler", () => {
  it("is parked under its own try, catch and finally, which see nothing of it", async (context) => {
    const seen = []
    const signals = []
    const handler = async (_, task) => {
      signals.push(task.signal)
      const [a, b] = await Promise.all(["a", "b"].map((name) => task.step(name, () => seen.push(name) && name)))
      try {
        await task.sleep("nap", 30)
        return a + b + (await task.suspend(question)).by
      } catch {
        seen.push("catch")
      } finally {
        seen.push("finally")
      }
    }
    const tasks = await open(context, { tasks: [{ type: "t", durable: true, handler }], parkAfter: 0 })
    const { suspendId, taskId } = await asked(tasks, "t")
    await vi.waitFor(() => context.expect(signals.every(({ aborted }) => aborted)).toBe(true), 10_000)
    context.expect(seen).toEqual(["a", "b"])
    await tasks.submitAction(taskId, { suspendId, actionType: "yes" }, { owner: "boss", operator: true })
    context.expect(await tasks.result(taskId, ada)).toBe("abboss")
    context.expect(seen).toEqual(["a", "b", "finally"])
  })

  it("catches a step's failure and an expiry, the same in every run", async (context) => {
    let tries = 0
    const caught = []
    const handler = async (_, task) => {
      const fail = () => Promise.reject(new TaskFailure({ code: `TRY_${++tries}`, message: "" }))
      const retry = { times: 5, base: 1, when: ({ code }) => code !== "TRY_3" }
      await task.step("s", fail, { retry }).catch((error) => caught.push(error instanceof TaskFailure && error.code))
      return task.suspend({ ...question, expiresIn: 300 }).catch((error) => error instanceof SuspensionExpired)
    }
    const tasks = await open(context, { tasks: [{ type: "t", durable: true, handler }], parkAfter: 0 })
    context.expect(await run(tasks, "t")).toBe(true)
    context.expect([tries, new Set(caught)]).toEqual([3, new Set(["TRY_3"])])
  })

  it("takes back the events of a step that runs again, though they came through the outer task", async (context) => {
    const handler = (_, task) =>
      task.step("say", async ({ attempt }) => {
        await new Promise((resolve) => setTimeout(resolve, 1))
        await task.message(`try ${attempt}`)
        if (attempt === 1) throw new Error("again")
      }, { retry: { times: 1, base: 1 } }).then(() => task.message("after"))
    const tasks = await open(context, { tasks: [{ type: "t", durable: true, handler }] })
    const events = await collect(tasks.observe((await tasks.start({ taskType: "t" }, ada)).taskId, ada))
    context.expect(events.slice(1, -1).map(({ payload, type }) => [type, payload])).toEqual([
      ["TASK_MESSAGE", { message: "try 1", step: "say#1" }],
      ["TASK_RETRACTED", { step: "say#1" }],
      ["TASK_MESSAGE", { message: "try 2", step: "say#1" }],
      ["TASK_MESSAGE", { message: "after" }]
    ])
    context.expect(events.slice(1, -1).map(TaskEvent.step)).toEqual(["say#1", "say#1", "say#1", undefined])
    context.expect(events.slice(1, -1).map(TaskEvent.retractedStep)).toEqual([undefined, "say#1", undefined, undefined])
  })

  it("aborts a running step at a cancel, goes no further, and tells onEnded", async (context) => {
    const seen = []
    const handler = async (_, task) => {
      await task.step("wait", async ({ signal }) => {
        await task.message("in")
        await once(signal, "abort")
        seen.push("aborted")
      }).catch(() => seen.push("caught"))
      seen.push("went on")
    }
    const onEnded = async ({ events, reason }) => seen.push(`${reason} after ${(await collect(events)).length}`)
    const tasks = await open(context, { tasks: [{ type: "t", durable: true, handler }], onEnded })
    const { taskId } = await tasks.start({ taskType: "t" }, ada)
    for await (const { type } of tasks.observe(taskId, ada)) {
      if (type === "TASK_MESSAGE") await tasks.cancel(taskId, { ...ada, reason: "bored" })
    }
    await vi.waitFor(() => context.expect(seen.toSorted()).toEqual(["aborted", "bored after 3"]), 10_000)
  })

  it.for([
    ["a step", (task) => task.step("mail", () => 1), "NOT_AWAITED"],
    ["a sleep", (task) => task.sleep("nap", "1 day"), "NOT_AWAITED"],
    ["a step that fails", (task) => task.step("s", () => Promise.reject(declined)), "DECLINED", 50]
  ])("fails if it ends and has not awaited %s", async ([, forget, code, linger], context) => {
    const handler = async (_, task) => {
      forget(task)
      if (linger) await task.sleep("linger", linger)
    }
    const tasks = await open(context, { tasks: [{ type: "t", durable: true, handler }] })
    await context.expect(run(tasks, "t")).rejects.toMatchObject({ code })
  })

  it("may leave the loser of a race behind", async (context) => {
    const handler = (_, task) => Promise.race([task.sleep("late", "1 day"), task.step("quick", () => "won")])
    const tasks = await open(context, { tasks: [{ type: "t", durable: true, handler }] })
    context.expect(await run(tasks, "t")).toBe("won")
  })

  it("fails with INVALID_STEP for a step inside a step", async (context) => {
    const handler = (_, task) => task.step("outer", () => task.step("inner", () => 1))
    const tasks = await open(context, { tasks: [{ type: "t", durable: true, handler }] })
    await context.expect(run(tasks, "t")).rejects.toMatchObject({ code: "INVALID_STEP" })
  })
})

describe.concurrent("calls from server code", () => {
  const echo = { type: "echo", handler: (input) => input }

  it("have the idempotency, limits and owners of HTTP", async (context) => {
    const { expect } = context
    const tasks = await open(context, { tasks: [echo], limits: { jsonBytes: 500 } })
    const request = { taskType: "echo", input: { a: 1 }, clientRequestId: "one", tags: ["x"] }
    const { taskId } = await tasks.start(request, ada)
    expect(await tasks.start(request, ada)).toMatchObject({ taskId, deduplicated: true })
    await expect(tasks.start({ ...request, input: {} }, ada)).rejects.toMatchObject({ status: 409 })
    await expect(run(tasks, "echo", { input: { a: "x".repeat(500) } })).rejects.toMatchObject({ status: 413 })
    await expect(tasks.result(taskId, { owner: "bob" })).rejects.toBeInstanceOf(ServerError)
    for (const nobody of [undefined, {}, { owner: "" }, { owner: 7 }]) {
      await expect(tasks.start(request, nobody)).rejects.toThrow("on whose behalf")
    }
    for (let i = 0; i < 2; i++) expect(await tasks.result(taskId, ada)).toEqual({ a: 1 })
    expect(await tasks.list({ ...ada, tag: "x" })).toMatchObject({ tasks: [{ taskId }] })
    expect(await tasks.list({ owner: "bob" })).toMatchObject({ tasks: [] })
    expect(await tasks.status(taskId, ada)).toMatchObject({ status: "COMPLETED" })
  })

  it("are told by fetch where the routes lie, if they miss them", async (context) => {
    const tasks = await open(context, { basePath: "/jobs" })
    const response = await tasks.fetch(new Request("http://localhost/api/v1/tasks"))
    context.expect([response.status, await response.json()]).toEqual([404, {
      code: "ROUTE_NOT_FOUND",
      message: context.expect.stringContaining("No such route. The task routes lie under \"/jobs/\""),
      details: {},
      timestamp: context.expect.any(String)
    }])
  })

  it("end with their signal, and with the server", async (context) => {
    const handler = (_, task) => task.suspend(question)
    const tasks = await open(context, { tasks: [{ type: "t", handler }] })
    const { taskId } = await asked(tasks, "t")
    const waiting = tasks.result(taskId, ada).catch((error) => error.code)
    await context.expect(tasks.result(taskId, { ...ada, signal: AbortSignal.timeout(20) })).rejects.toThrow("timeout")
    await tasks.close()
    context.expect(await waiting).toBe("SERVER_SHUTDOWN")
    await context.expect(tasks.result(taskId, ada)).rejects
      .toMatchObject({ code: "SERVER_CLOSED", message: context.expect.stringMatching(/The task server is closed\.$/) })
  })

  it.for([
    [{ backend: { redis: undefined } }, "backend takes one of"],
    [{ backends: { data: "x" } }, "no option backends"],
    [{ retention: "1h" }, "retention must be milliseconds"],
    [{ authenticate: "x" }, "authenticate must be a function"],
    [{ tasks: [{ ...echo, input: {} }] }, "no option input"],
    [{ basePath: "jobs" }, "basePath"],
    [{ grantSecret: "short" }, "32 bytes"],
    [{ tasks: [{ type: "t" }] }, "needs a handler"],
    [{ tasks: [{ ...echo, retry: {} }] }, "retry needs times"],
    [{ tasks: [echo, echo] }, "Two tasks"],
    [{ contracts: [defineTask({ type: "t" })] }, "no other process"],
    [{ contracts: [defineTask({ type: "t" })], backend: { data: "unused" } }, "no other process"]
  ])("are not offered for the options %j", async ([options, message], { expect }) => {
    await expect(createTaskServer(options)).rejects.toThrow(message)
  })
})
