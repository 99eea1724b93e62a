import { Task } from "@effect-taskbridge/server"
import { Context, Effect, Layer } from "effect"
import { expect, it } from "vitest"
import { task } from "../support/server.js"
import { eventually, idsOf, isTerminal, oneTo, typesOf } from "../support/wire.js"

export const handlers = (serve) => {
  it("turns a handler's reports into valid events, whatever values it gives", async (t) => {
    const text = "a\nb\r\n\ndata: \"c\" \u2028 \0 😀 \ud800"
    const report = task("report", (_, task) =>
      Effect.all([
        task.progress(12.5, { stage: "read", message: text }),
        task.progress(250),
        task.progress(-1),
        task.progress(NaN),
        task.message(text, { level: "warning" })
      ], { discard: true }))
    const { api } = await serve(t, { tasks: [report] })
    expect((await api.events(await api.start("report"), "sse")).map(({ payload }) => payload)).toEqual([
      {},
      { progress: 12.5, stage: "read", message: text },
      { progress: 100 },
      { progress: 0 },
      { progress: 0 },
      { message: text, level: "warning" },
      { result: null }
    ])
  })

  it("gives a handler its services and a scope that closes before the task ends", async (t) => {
    const Greeting = Context.GenericTag("Greeting")
    const greet = task("greet", (_, task) => Effect.zipRight(Effect.addFinalizer(() => task.message("bye")), Greeting))
    const { api } = await serve(t, { tasks: [greet], provide: Layer.succeed(Greeting, "hello") })
    expect((await api.run("greet")).map(({ payload }) => payload))
      .toEqual([{}, { message: "bye" }, { result: "hello" }])
  })

  it("passes on a handler's own failure, after the events before it", async (t) => {
    const failure = { code: "QUOTA", message: "Out of credit.", retryable: true }
    const fail = task("fail", (_, task) =>
      Effect.zipRight(task.message("last words"), new Task.TaskFailure({ ...failure, cause: "secret" })))
    const { api } = await serve(t, { tasks: [fail] })
    expect((await api.run("fail")).map(({ payload }) => payload)).toEqual([{}, { message: "last words" }, failure])
  })

  it("hides every other way to fail from the client, and logs it", async (t) => {
    const tasks = [
      task("die", () => Effect.die(new Error("secret-1"))),
      task("error", () => Effect.fail({ code: "X", message: "secret-2" })),
      task("throw", () => {
        throw new Error("secret-3")
      }),
      task("interrupt", () => Effect.interrupt),
      task("bigint", () => Effect.succeed(1n)),
      task("no-actions", (_, task) => task.suspend({ reasonCode: "r", allowedActions: [] }))
    ]
    const { api, logs } = await serve(t, { tasks })
    for (const { type } of tasks) {
      expect((await api.run(type)).at(-1).payload)
        .toEqual({ code: "INTERNAL_ERROR", message: "The task failed on the server.", retryable: false })
    }
    expect(logs.join()).toMatch(/secret-1.*secret-2.*secret-3/s)
  })

  it("interrupts a cancelled handler, and stores nothing that it says afterwards", async (t) => {
    let cleanedUp = false
    const busy = task("busy", (_, task) =>
      Effect.forever(Effect.delay(task.message("more"), 1)).pipe(
        Effect.ensuring(Effect.andThen(task.message("too late"), () => void (cleanedUp = true)))
      ))
    const { api } = await serve(t, { tasks: [busy] })
    const taskId = await api.start("busy")
    await api.observe(taskId).next("TASK_MESSAGE")
    expect(await api.cancel(taskId, { reason: "enough" }))
      .toMatchObject({ status: 202, body: { status: "CANCELLATION_REQUESTED" } })
    await eventually(() => expect(cleanedUp).toBe(true))
    expect((await api.cancel(taskId)).body.status).toBe("ALREADY_TERMINAL")
    expect((await api.events(taskId)).at(-1)).toMatchObject({ type: "TASK_CANCELLED", payload: { reason: "enough" } })
  })

  it("ends a task exactly once when cancels race with its completion", async (t) => {
    const { api } = await serve(t)
    await Promise.all(oneTo(20).map(async (n) => {
      const taskId = await api.start("count", { n, pause: n % 3 })
      const answers = await Promise.all(oneTo(3).map(() => api.cancel(taskId)))
      const events = await api.events(taskId)
      const winners = answers.filter(({ body }) => body.status === "CANCELLATION_REQUESTED")
      expect(events.filter(isTerminal)).toEqual([events.at(-1)])
      expect(winners).toHaveLength(events.at(-1).type === "TASK_CANCELLED" ? 1 : 0)
      expect(idsOf(events)).toEqual(oneTo(events.length))
    }))
  })

  it("keeps a task waiting for a slot, and never runs it if it is cancelled there", async (t) => {
    const { api } = await serve(t, { concurrency: 1 })
    const first = await api.start("idle")
    await api.observe(first).next("TASK_STARTED")
    const [second, third] = [await api.start("echo"), await api.start("echo")]
    expect((await api.poll(third, { waitTimeoutMs: 200 })).body.events).toEqual([])
    await api.cancel(second)
    await api.cancel(first)
    expect(typesOf(await api.events(third))).toEqual(["STARTED", "COMPLETED"])
    expect(typesOf(await api.events(second))).toEqual(["CANCELLED"])
  })
}
