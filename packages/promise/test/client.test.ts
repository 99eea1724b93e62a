import * as Effect from "effect/Effect"
import { rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { inspect } from "node:util"
import { describe, expect, it, onTestFinished, vi } from "vitest"
import { z } from "zod"
import { temporaryFolder } from "../../e2e/test/support/folder.js"
import * as Api from "../src/node.js"
import { messagesOf, numbers, stage, textOf, waitUntil } from "./support.js"

const thrown = (promise: Promise<unknown>) => promise.then(() => expect.unreachable(), (error) => error)

describe("commands", () => {
  it("runs a task with files, and checks its result", async () => {
    const { client } = await stage()
    const request = { taskType: "echo", input: { n: 1 }, attachments: [new File(["text"], "a.txt")] }
    const schema = z.object({ files: z.array(z.string()) })
    expect(await client.run(request, { schema })).toEqual({ files: ["a.txt: text"] })
    expect(await thrown(client.run(request, { schema: z.string() }))).toMatchObject({
      _tag: "DecodeError",
      reason: "Result"
    })
  })

  it("answers a suspension", async () => {
    const { client, task } = await stage()
    task.step((task) =>
      Effect.flatMap(task.suspend({ reasonCode: "ASK", allowedActions: ["yes"] }), (_) => task.message(_.actionType))
    )
    task.finish()
    const texts: Array<string | undefined> = []
    const result = await client.result(task.id, {
      onEvent: async (event) => texts.push(textOf(event)),
      onSuspension: async ({ allowedActions }) => ({ actionType: allowedActions[0]! })
    })
    expect([result, texts.join("")]).toEqual(["done", "yes"])
  })

  it("aborts a command that gets no answer, and refuses calls after close", async () => {
    const { client, site } = await stage()
    site.set("commands", "stall")
    const controller = new AbortController()
    const starting = thrown(client.start({ taskType: "echo" }, controller))
    await waitUntil("it is sent", () => site.stats().commands.open === 1)
    controller.abort("enough")
    expect(await starting).toBe("enough")
    await waitUntil("it is dropped", () => site.stats().commands.open === 0)
    await client.close()
    expect(await thrown(client.start({ taskType: "echo" }))).toMatchObject({ name: "AbortError" })
  })
})

describe("errors", () => {
  it("are plain, with the engine's tags and reasons", async () => {
    const { client } = await stage()
    const error = await thrown(messagesOf(client.observe("unknown")))
    expect(error).toBeInstanceOf(Api.ServerError)
    expect(error).toBeInstanceOf(Api.TaskBridgeError)
    expect(error).toMatchObject({
      _tag: "ServerError",
      reason: "NotFound",
      status: 404,
      code: "TASK_NOT_FOUND",
      retryable: false
    })
    expect(error.stack).toMatch(/^ServerError: The server answered 404/)
    expect(Effect.isEffect(error)).toBe(false)
    expect(Object.getOwnPropertySymbols(error)).toEqual([])
  })

  it("tell how a task ended", async () => {
    const { client, site, task } = await stage()
    await client.cancel(task.id, { reason: "no need" })
    expect(await thrown(client.result(task.id))).toMatchObject({
      name: "TaskCancelledError",
      reason: "no need",
      taskId: task.id
    })
    const failing = await site.task()
    failing.step(() => Effect.fail("broken"))
    expect(await thrown(client.result(failing.id))).toBeInstanceOf(Api.TaskFailedError)
  })

  it("of a handler come back as they are", async () => {
    const { client, task } = await stage()
    const own = new RangeError("mine")
    expect(await thrown(client.result(task.id, { onEvent: () => Promise.reject(own) }))).toBe(own)
  })

  it.each([
    [{ baseUrl: "/" }, "BaseUrl"],
    [{ liveness: -1 }, "Option"],
    [{ store: Api.indexedDbStore() }, "Option"],
    [{ store: {} as never }, "Option"]
  ])("for the options %j come from the first call", async (options, reason) => {
    const client = (await stage()).connect(options)
    expect(await thrown(client.start({ taskType: "echo" }))).toMatchObject({ _tag: "InputError", reason })
  })
})

describe("tokens", () => {
  it("are refreshed once for all that met a 401, each time that they expire", async () => {
    let valid = 1
    const { connect, site, task } = await stage({ accepts: (_) => _.authorization === `Bearer token-${valid}` })
    const token = vi.fn(async () => `token-${valid}`)
    const client = connect({ token })
    const loops = Array.from({ length: 5 }, () => messagesOf(client.observe(task.id, { checkpoint: "none" })))
    for (const round of [1, 2]) {
      await waitUntil(
        "all are in",
        () =>
          site.requests.filter(({ headers }) => headers.authorization === `Bearer token-${round}`).length >= 5 &&
          site.stats().ws.open === 5
      )
      task.say(5)
      await new Promise((resolve) => setTimeout(resolve, 100))
      valid++
      site.cut()
    }
    task.finish()
    for (const messages of await Promise.all(loops)) expect(messages).toEqual(numbers(1, 10))
    expect(token.mock.calls.flat()).toEqual([{ forceRefresh: false }, { forceRefresh: true }, { forceRefresh: true }])
  })

  it("stay out of the error when they are refused", async () => {
    const { connect } = await stage({ accepts: () => false })
    const error = await thrown(connect({ token: "made-up", query: { key: "made-up" } }).start({ taskType: "echo" }))
    expect(error).toMatchObject({ _tag: "AuthError", reason: "Rejected" })
    expect(inspect(error, { depth: 9 })).not.toContain("made-up")
  })

  it("are fetched again after a failure, but not after a Rejected", async () => {
    const { connect, task } = await stage()
    const token = vi.fn().mockRejectedValueOnce(new Error("down"))
      .mockRejectedValue(new Api.AuthError({ reason: "Rejected", message: "Signed out" }))
    expect((await thrown(connect({ token }).result(task.id))).message).toContain("Signed out")
    expect(token).toHaveBeenCalledTimes(2)
  })
})

describe("stores", () => {
  it.each([
    [new Error("broken"), "Unavailable"],
    [new Api.CheckpointError({ reason: "Full", message: "No room" }), "Full"]
  ])("that throw %s end the loop with a CheckpointError", async (cause, reason) => {
    const { connect, store, task } = await stage()
    const client = connect({ store: { ...store, save: () => Promise.reject(cause) } })
    expect(await thrown(messagesOf(client.observe(task.id)))).toMatchObject({ _tag: "CheckpointError", reason })
  })

  it("open for the next call when the first was aborted meanwhile", async () => {
    const folder = temporaryFolder("promise")
    onTestFinished(folder.remove)
    const client = (await stage()).connect({ store: Api.fileStore(folder.path) })
    const controller = new AbortController()
    const first = thrown(client.run({ taskType: "echo" }, controller))
    controller.abort("enough")
    expect(await first).toBe("enough")
    expect(await client.run({ taskType: "echo" })).toEqual({ input: {}, files: [] })
  })

  it("that could not be opened are tried again by the next call", async () => {
    const folder = temporaryFolder("promise")
    onTestFinished(folder.remove)
    const path = join(folder.path, "checkpoints")
    writeFileSync(path, "")
    const client = (await stage()).connect({ store: Api.fileStore(path) })
    expect(await thrown(client.run({ taskType: "echo" }))).toBeInstanceOf(Api.CheckpointError)
    rmSync(path)
    expect(await client.run({ taskType: "echo" })).toEqual({ input: {}, files: [] })
  })
})
